/** The service's log on standard error. */
import { fstatSync } from 'node:fs';

export interface Log {
  info(text: string): void;
  warning(text: string): void;
}

/** Children of a service inherit the variable, so systemd.exec(5) has it compared with the stream itself. */
function isJournal(): boolean {
  const { dev, ino } = fstatSync(process.stderr.fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** The journal stamps each line itself and takes its priority from a prefix (sd-daemon(3)). */
export function standardErrorLog(): Log {
  const journal = isJournal();
  // A service outlives the reader of its log.
  process.stderr.on('error', () => undefined);
  const write = (priority: number, label: string, text: string): void => {
    const start = journal ? `<${priority}>` : `${new Date().toISOString().slice(0, 19)}Z ${label}`;
    process.stderr.write(`${start}${text.replace(/\p{Cc}/gu, ' ')}\n`);
  };
  return { info: (text) => write(6, '', text), warning: (text) => write(4, 'warning: ', text) };
}
