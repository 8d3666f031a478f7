/** A string always becomes text: nothing in the console is ever parsed as markup. */
export type Child = Element | string | null | false;
type Attributes = Record<string, string | number | null>;

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): Element {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): Element {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function byId<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`The page has no ${type.name} #${id}.`);
  return element;
}

/**
 * Makes the element `id` hold `children`, and keeps the nodes that it can, so that focus, selection and a screen
 * reader's place survive. Siblings that come and go need a `data-key`. A kept node gets no new listeners, so views add
 * none. If the focused node goes, the nearest ancestor with a `tabindex` takes the focus.
 */
export function show(id: string, ...children: Child[]): void {
  const parent = byId(id, HTMLElement);
  const focusPath = parent.contains(document.activeElement) ? pathFrom(document.activeElement) : [];
  patchChildren(parent, fill(document.createElement('div'), {}, children));
  focusPath.find((element) => element.isConnected)?.focus({ preventScroll: true });
}

/** `element` and those of its ancestors that can take the focus, nearest first. */
export function pathFrom(element: Element | null): HTMLElement[] {
  if (!(element instanceof HTMLElement)) return [];
  return [element, ...pathFrom(element.parentElement?.closest('[tabindex]') ?? null)];
}

function fill(element: Element, attributes: Attributes, children: Child[]): Element {
  for (const [name, value] of Object.entries(attributes)) if (value !== null) element.setAttribute(name, String(value));
  element.append(...children.filter((child) => child !== null && child !== false));
  return element;
}

function patchChildren(parent: Element, model: Element): void {
  const spare = [...parent.childNodes];
  const nodes = [...model.childNodes].map((wanted) => {
    const index = spare.findIndex((node) => node.nodeName === wanted.nodeName && keyOf(node) === keyOf(wanted));
    const [kept] = index < 0 ? [] : spare.splice(index, 1);
    return kept === undefined ? wanted : patch(kept, wanted);
  });
  // Removing first means that no kept node has to move, which would blur it.
  for (const node of spare) node.remove();
  for (const [index, node] of nodes.entries()) {
    const occupant = parent.childNodes[index] ?? null;
    if (occupant !== node) parent.insertBefore(node, occupant);
  }
}

function patch(node: ChildNode, model: ChildNode): ChildNode {
  if (node instanceof Element && model instanceof Element) {
    for (const name of node.getAttributeNames()) if (!model.hasAttribute(name)) node.removeAttribute(name);
    for (const { name, value } of model.attributes)
      if (node.getAttribute(name) !== value) node.setAttribute(name, value);
    patchChildren(node, model);
  } else if (node.nodeValue !== model.nodeValue) {
    node.nodeValue = model.nodeValue;
  }
  return node;
}

function keyOf(node: Node): string | null {
  return node instanceof Element ? node.getAttribute('data-key') : null;
}
