import { packFolder } from '../executive/index.ts';
import { resolveHome } from '../host/index.ts';
import { harmless } from './harmless.ts';
import type { Terminal } from './terminal.ts';

export async function pack(
  terminal: Terminal,
  folder: string,
  flags: { output?: string; home?: string },
): Promise<void> {
  const packed = await packFolder(folder, { output: flags.output, home: resolveHome(flags.home) });
  const { files, name, path, size, sha256, warnings } = packed;
  for (const warning of warnings) terminal.warning(warning);
  terminal.show(packed, () =>
    harmless(`Packed ${files} files of ${name} into ${path}\n  size    ${size} bytes\n  sha256  ${sha256}`),
  );
}
