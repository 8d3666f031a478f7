import { readFile } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { sendJson } from './replies.ts';

const FILE = new URL('../../../openapi.json', import.meta.url);

export async function sendDescription(response: ServerResponse): Promise<void> {
  sendJson(response, 200, JSON.parse(await readFile(FILE, 'utf8')));
}
