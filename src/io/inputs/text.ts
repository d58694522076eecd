import { isUtf8 } from 'node:buffer';
import { DataError } from '../../gnss/errors.js';
import { faultIn, openContents } from './contents.js';

const MAX_TEXT_MIB = 500;

/**
 * A whole text file with line feeds alone, however it was saved: with a byte-order mark, as UTF-16, with Windows or
 * old Mac line ends, or compressed. Bytes that are not UTF-8 are read as Latin-1.
 */
export async function readTextFile(path: string): Promise<string> {
  try {
    const bytes = await readAll(path);
    const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
    return text.includes('\r') ? text.replace(/\r\r?\n|\r/g, '\n') : text;
  } catch (error) {
    throw faultIn(path, error);
  }
}

async function readAll(path: string): Promise<Buffer> {
  const contents = await openContents(path, { isText: true });
  try {
    if (contents.head.subarray(0, 512).includes(0)) throw new DataError('is not a text file');
    const chunks: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of contents.chunks) {
      length += chunk.length;
      if (length > MAX_TEXT_MIB << 20) throw new DataError(`is larger than the limit of ${MAX_TEXT_MIB} MiB`);
      chunks.push(Buffer.from(chunk));
    }
    return Buffer.concat(chunks);
  } finally {
    await contents.close();
  }
}
