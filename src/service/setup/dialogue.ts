/** Values from flags and from answers, checked alike. */
import type { z } from 'zod';
import { messageOf, UsageError } from '../../gnss/errors.js';

export interface Dialogue {
  /** Undefined once there are no more answers. */
  ask(question: string): Promise<string | undefined>;
  tell(text: string): void;
  /** The command's output. */
  print(line: string): void;
}

/** Turns an answer into its value, or throws a complaint that reads on from the flag's name. */
export type Reader<Value> = (text: string) => Value;

export function checked<Value>(schema: z.ZodType<Value>, input: unknown): Value {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  throw new Error(result.error.issues[0].message);
}

export function fromFlag<Value>(flag: string, text: string, read: Reader<Value>): Value {
  try {
    return read(text);
  } catch (error) {
    throw new UsageError(`--${flag}: ${messageOf(error)}`);
  }
}

/** Asks until the answer is good. With no more answers, it has to do with an empty one. */
export async function fromAnswer<Value>(
  dialogue: Dialogue,
  flag: string,
  question: string,
  read: Reader<Value>,
): Promise<Value> {
  for (;;) {
    const answer = await dialogue.ask(`${question}: `);
    try {
      return read(answer?.trim() ?? '');
    } catch (error) {
      if (answer === undefined) throw new UsageError(`give --${flag}, or answer the questions`);
      dialogue.tell(`That ${messageOf(error)}.`);
    }
  }
}
