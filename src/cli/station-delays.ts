/** A station's name and delays alone. The rest of another machine's configuration may name files that are not here. */
import { parse, TomlError } from 'smol-toml';
import { z } from 'zod';
import { ConfigError, messageOf } from '../gnss/errors.js';
import { readTextFile } from '../io/inputs/text.js';
import { configSchema } from '../service/config/schema.js';
import { delaysOf } from '../service/config/settings.js';
import type { Delays } from '../station/settings.js';

export interface StationDelays {
  readonly path: string;
  readonly name: string;
  readonly delays: Delays | undefined;
}

export async function loadStationDelays(path: string): Promise<StationDelays> {
  const document = await readTextFile(path)
    .then((text) => parse(text))
    .catch((error: unknown) => {
      const cause = messageOf(error).split('\n')[0];
      throw new ConfigError(error instanceof TomlError ? `${path}: line ${error.line}: ${cause}` : cause);
    });
  const { shape } = configSchema('.').shape.station;
  const station = z.object({ name: shape.name, delays: shape.delays }, 'must be a table');
  const { data, error } = z.object({ station }).safeParse(document);
  if (error) throw new ConfigError(error.issues.map((issue) => `${path}: ${describe(issue)}`).join('\n'));
  const { name, delays } = data.station;
  return { path, name, delays: delays && delaysOf(delays) };
}

function describe(issue: z.core.$ZodIssue): string {
  const key = issue.path.join('.');
  return issue.code === 'unrecognized_keys' ? `${key}.${issue.keys[0]}: unknown key` : `${key}: ${issue.message}`;
}
