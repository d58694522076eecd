import { checksumOf, previousChecksumOf } from '../../wire/signature.js';
import type { PacketId } from '../../wire/sync.js';
import { MAX_BACKLOG_PACKETS } from './limits.js';
import type { Entry } from './storage.js';

function idOf({ sequence, gpsSeconds, bytes }: Entry): PacketId {
  return { sequence, gpsSeconds, checksum: checksumOf(bytes) };
}

function canFollow(earlier: PacketId, later: Entry): boolean {
  const adjacent = later.sequence === earlier.sequence + 1;
  return later.gpsSeconds > earlier.gpsSeconds && (!adjacent || previousChecksumOf(later.bytes) === earlier.checksum);
}

/** One stream's packets that wait for their turn, in order and perhaps with holes. */
export class PacketQueue {
  private entries: Entry[] = [];

  /** `anchor` is the last packet known to be behind the link. */
  constructor(public anchor?: PacketId) {}

  get first(): Entry | undefined {
    return this.entries.at(0);
  }

  get newest(): PacketId | undefined {
    const last = this.entries.at(-1);
    return last ? idOf(last) : this.anchor;
  }

  add(entry: Entry): 'added' | 'replayed' | 'conflict' | 'backlog' {
    const { entries } = this;
    const at = entries.findLastIndex(({ sequence }) => sequence <= entry.sequence) + 1;
    const before = at > 0 ? idOf(entries[at - 1]) : this.anchor;
    if (before?.sequence === entry.sequence)
      return before.checksum === checksumOf(entry.bytes) ? 'replayed' : 'conflict';
    if (before && before.sequence > entry.sequence)
      return entry.gpsSeconds < before.gpsSeconds ? 'replayed' : 'conflict';
    const after = entries.at(at);
    if ((before && !canFollow(before, entry)) || (after && !canFollow(idOf(entry), after))) return 'conflict';
    entries.splice(at, 0, entry);
    if (entries.length <= MAX_BACKLOG_PACKETS) return 'added';
    // The oldest are needed first, and the newest is needed at once if this station's own packets resume.
    entries.splice(-2, 1);
    return 'backlog';
  }

  /** Drops the packets up to the epoch, and gives the one after it if nothing can be missing before that one. */
  next(doneGpsSeconds: number): Entry | undefined {
    let { first } = this;
    while (first && first.gpsSeconds <= doneGpsSeconds) {
      this.anchor = idOf(first);
      this.entries.shift();
      first = this.first;
    }
    const follows = first?.sequence === (this.anchor ? this.anchor.sequence + 1 : 0);
    return follows || first?.gpsSeconds === doneGpsSeconds + 1 ? first : undefined;
  }

  clear(): void {
    this.entries = [];
  }
}
