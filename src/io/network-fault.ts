import { getSystemErrorMap } from 'node:util';
import { messageOf } from '../gnss/errors.js';

/** A socket's error in words, without the address that the caller already knows. */
export function networkFault(error: unknown): string {
  // A host with several addresses fails with one error for each.
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  const { code, errno } = first as NodeJS.ErrnoException;
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') return 'the host name cannot be resolved';
  return (errno === undefined ? undefined : getSystemErrorMap().get(errno)?.[1]) ?? messageOf(first);
}
