import { stringify } from 'smol-toml';

export interface Choices {
  readonly name: string;
  readonly position?: readonly number[];
  readonly port: string;
  readonly baud: number;
  readonly peers: readonly string[];
  readonly systems: string;
  readonly url: string;
  readonly passwordFile?: string;
}

/** A short configuration. A key that was not chosen stands as a comment, with an example. */
export function configText(choices: Choices): string {
  const line = (key: string, value: unknown, comment: string, example?: unknown): string => {
    const setting = stringify({ [key]: value ?? example })
      .trim()
      .replace(/^(\w+ = \[) (.*) \]$/, '$1$2]');
    return `${`${value === undefined ? '# ' : ''}${setting}`.padEnd(44)} # ${comment}`;
  };
  return [
    '# docs/configuration.md describes every key, and `pcvd doctor` checks them against the world.',
    '',
    '[station]',
    line('name', choices.name, 'in topics and file names'),
    line('position', choices.position, 'of the antenna, ECEF metres; estimated if left out', [0, 0, 0]),
    line('clock', undefined, 'your 10 MHz and 1PPS drive the receiver', 'time-and-frequency'),
    '',
    '[receiver]',
    line('port', choices.port, 'a device, or "tcp://host:port"'),
    line('baud', choices.baud, 'of a UART'),
    '',
    '[link]',
    line('peers', choices.peers, 'the stations to compare with'),
    line('systems', choices.systems, 'C BeiDou, G GPS, E Galileo; the first is the time reference'),
    '',
    '[mqtt]',
    line('url', choices.url, '"mqtts://" for TLS'),
    line('password_file', choices.passwordFile, "the user name is the station's", '/etc/pcvd/password'),
    '',
    '[pps]',
    line('chrony_socket', undefined, "sets this host's clock from the pulse", '/run/chrony.pcvd.sock'),
    '',
    '[http]',
    line('port', undefined, 'the status page', 8080),
    '',
  ].join('\n');
}
