import { HotberthError } from '../../core/index.ts';

export function isUrl(source: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(source);
}

/** Parses a URL to download from. No error repeats the text, which may hold a password. */
export function parseAddress(text: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : null;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new HotberthError(
      'BAD_SOURCE',
      'The URL is not a valid http or https URL. Check it, and percent-encode any password in it.',
    );
  }
  if (base?.protocol === 'https:' && url.protocol === 'http:') {
    throw new HotberthError(
      'BAD_SOURCE',
      `It leads from https to ${shown(url)}, which is not secure. Serve that over https.`,
    );
  }
  if (url.origin === base?.origin && !url.username) [url.username, url.password] = [base.username, base.password];
  return url;
}

/** The URL as messages show it: without its user, its password, and its query, where signed URLs keep their secret. */
export function shown(url: URL): string {
  return url.origin + url.pathname;
}
