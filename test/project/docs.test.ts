import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ERROR_CODES } from '../../src/core/errors.ts';
import { ROOT } from '../support/app.ts';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const proseOf = (page: string) => read(page).replace(/^```.*?^```$/gms, '');

const filesIn = (folder: string, extension: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(extension))
    .map((name) => join(folder, name));

const PAGES = filesIn('docs', '.md');
const INDEXES = ['docs/reference.md', 'docs/guides/README.md'];

/** The links of a page into the repository, with each target as a path from its root. */
const linksOf = (page: string) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([text, file, anchor]) => ({
    text,
    target: file === '' ? page : join(dirname(page), file),
    anchor,
  }));

const anchorsOf = (page: string) =>
  [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w\- ]/g, '')
      .replaceAll(' ', '-'),
  );

test('the errors page lists exactly the error codes', () => {
  const listed = [...read('docs/errors.md').matchAll(/^\| `([A-Z_]+)` \|/gm)].map(([, code]) => code);
  expect(listed.toSorted()).toEqual(ERROR_CODES.toSorted());
});

test('the README leads to every page, directly or through an index', () => {
  const targetsOf = (page: string) => linksOf(page).map(({ target }) => target);
  const direct = targetsOf('README.md');
  const listed = [...direct, ...INDEXES.filter((index) => direct.includes(index)).flatMap(targetsOf)];
  expect(PAGES.filter((page) => !listed.includes(page))).toEqual([]);
});

test.each(['README.md', ...PAGES])('every link in %s leads somewhere', (page) => {
  const broken = linksOf(page).filter(
    ({ target, anchor }) =>
      !existsSync(join(ROOT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor)),
  );
  expect(broken.map(({ text }) => text)).toEqual([]);
});

test('every message that the troubleshooting page quotes is in the source', () => {
  const sources = filesIn('src', '.ts').map(read);
  const messages = [...read('docs/troubleshooting.md').matchAll(/^\| `([^`]+)` \|/gm)].map(([, message]) => message);
  const isIn = (source: string, message: string) => message.split('…').every((part) => source.includes(part.trim()));
  expect(messages).not.toEqual([]);
  expect(messages.filter((message) => !sources.some((source) => isIn(source, message)))).toEqual([]);
});
