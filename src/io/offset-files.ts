/** Reads offset CSV files and plain phase files, which are told apart by their content. */
import { StringDecoder } from 'node:string_decoder';
import { DataError } from '../gnss/errors.js';
import { isOffsetCsv, noOffsetRows, OffsetCsvReader, type OffsetRows } from '../stats/input/offset-csv.js';
import { PhaseFileReader, type PhaseRows } from '../stats/input/phase-file.js';
import { faultIn, openContents } from './inputs/contents.js';

export type OffsetFiles =
  { readonly kind: 'offsets'; readonly rows: OffsetRows } | { readonly kind: 'phases'; readonly rows: PhaseRows };

interface Lines {
  readonly lines: readonly string[];
  /** The last of them has no line end, so the file may have been cut there. */
  readonly unterminated: boolean;
}

const MAX_LINE_LENGTH = 1 << 16;
/** A header is looked for this far. */
const HEAD_LINES = 200;

/** The rows of all the files, as they come. An empty file among others is passed over with a notice. */
export async function readOffsetFiles(
  paths: readonly string[],
  onNotice: (text: string) => void,
): Promise<OffsetFiles> {
  let files: OffsetFiles | undefined;
  const readerFor = (head: readonly string[]): OffsetCsvReader | PhaseFileReader => {
    const kind = isOffsetCsv(head) ? 'offsets' : 'phases';
    files ??=
      kind === 'offsets' ? { kind, rows: noOffsetRows() } : { kind, rows: { tags: [], phasesS: [], levels: [] } };
    if (files.kind !== kind) {
      throw new DataError(`has ${kind === 'offsets' ? 'an' : 'no'} offset CSV header, unlike the files before it`);
    }
    return files.kind === 'offsets' ? new OffsetCsvReader(files.rows) : new PhaseFileReader(files.rows, head);
  };

  const empty: string[] = [];
  for (const path of paths) {
    try {
      if (!(await readFile(path, readerFor, (text) => onNotice(`${path}: ${text}`)))) empty.push(path);
    } catch (error) {
      throw faultIn(path, error);
    }
  }
  if (!files) throw new DataError(`${nameOfFiles(paths)}: ${paths.length > 1 ? 'all are' : 'is'} empty`);
  for (const path of empty) onNotice(`${path}: is empty`);
  return files;
}

/** For a fault that belongs to the files together. */
export function nameOfFiles(paths: readonly string[]): string {
  return paths.length > 2 ? `${paths[0]} and ${paths.length - 1} more files` : paths.join(' and ');
}

/** False for a file with nothing in it. */
async function readFile(
  path: string,
  readerFor: (head: readonly string[]) => OffsetCsvReader | PhaseFileReader,
  onNotice: (text: string) => void,
): Promise<boolean> {
  let reader: OffsetCsvReader | PhaseFileReader | undefined;
  let lineNumber = 0;
  for await (const { lines, unterminated } of linesOf(path)) {
    if (!reader && lines.every((line) => line.trim() === '')) {
      lineNumber += lines.length;
      continue;
    }
    reader ??= readerFor(lines.slice(0, HEAD_LINES));
    const lastNumber = lineNumber + lines.length;
    try {
      for (const line of lines) {
        lineNumber++;
        reader.read(line);
      }
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      // A node may be writing the file now, or have lost power while it did.
      const cutShort = unterminated && lineNumber === lastNumber && reader instanceof OffsetCsvReader;
      if (!cutShort) throw new DataError(`line ${lineNumber}: ${error.message}`);
      onNotice(`line ${lineNumber}: left out, as the file ends inside it (${error.message})`);
    }
  }
  return reader !== undefined;
}

/** In batches; the first has HEAD_LINES lines or the whole file, even from a pipe. */
async function* linesOf(path: string): AsyncGenerator<Lines> {
  const contents = await openContents(path, () => {
    throw new DataError('the gzip data are cut short');
  });
  try {
    if (contents.head.subarray(0, 64).includes(0)) throw new DataError('is not a text file');
    const decoder = new StringDecoder();
    let lines: string[] = [];
    let rest = '';
    for await (const chunk of contents.chunks) {
      const text = rest + decoder.write(chunk);
      // A carriage return at the very end waits for the line feed that may follow it.
      const pieces = text.split(text.includes('\r') ? /\r{0,2}\n|\r(?!\r?$)/ : '\n');
      rest = pieces.pop() ?? '';
      if (rest.length > MAX_LINE_LENGTH) throw new DataError(`has a line of more than ${MAX_LINE_LENGTH} characters`);
      lines = lines.concat(pieces);
      if (lines.length >= HEAD_LINES) yield { lines: lines.splice(0), unterminated: false };
    }
    // DOS ends a file with Ctrl-Z, and a power failure can leave zeros.
    const last = rest.replace(/\p{Cc}/gu, (sign) => (sign === '\t' ? sign : ''));
    yield { lines: last === '' ? lines : [...lines, last], unterminated: last !== '' };
  } finally {
    await contents.close();
  }
}
