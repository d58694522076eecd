/** Listening to a port for a limited time, for `init` and `doctor`. */
import type { Port } from '../../io/receiver/open-port.js';

export type PlainText = 'nmea' | 'login';

/** Hands each chunk to `take` until that returns true or the time is up, and closes the port. Throws if it is lost. */
export async function listen(port: Port, seconds: number, take: (chunk: Uint8Array) => boolean): Promise<void> {
  const timeUp = AbortSignal.timeout(Math.ceil(seconds * 1000));
  timeUp.addEventListener('abort', () => void port.close());
  try {
    while (!take(await port.read()));
  } catch (error) {
    if (!timeUp.aborted) throw error;
  } finally {
    await port.close();
  }
}

/** Notices text in a stream, which shows that the baud rate is right although there are no frames. */
export class TextSpotter {
  found: PlainText | undefined;
  private tail = '';

  push(chunk: Uint8Array): void {
    const text = this.tail + Buffer.from(chunk).toString('latin1');
    if (/login: |Password: /.test(text)) this.found = 'login';
    else if (/\$[A-Z]{5},[ -~]{0,100}\*[0-9A-F]{2}\r?\n/.test(text)) this.found ??= 'nmea';
    this.tail = text.slice(-128);
  }
}
