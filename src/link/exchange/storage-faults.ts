import { messageOf } from '../../gnss/errors.js';

/** How long the status goes on naming a file that was found damaged at the start. */
const DAMAGE_SHOWN_MS = 3_600_000;

/** Turns the disk's failures into words, since none of them may stop the node. */
export class StorageFaults {
  private readonly failing = new Map<string, string>();
  private damage: string[] = [];
  private damageUntilMs: number | undefined;
  private news: string[] = [];

  /** Whether the action succeeded. Its fault stands until the next action of that name does. */
  attempt(name: string, action: () => void): boolean {
    try {
      action();
    } catch (error) {
      if (this.failing.size === 0) this.news.push(messageOf(error));
      this.failing.set(name, messageOf(error));
      return false;
    }
    if (this.failing.delete(name) && this.failing.size === 0) this.news.push('the storage folder works again');
    return true;
  }

  noteDamage(text: string): void {
    this.damage.push(text);
    this.damageUntilMs = undefined;
    this.news.push(text);
  }

  takeNews(nowMs: number): string[] {
    this.damageUntilMs ??= nowMs + DAMAGE_SHOWN_MS;
    if (nowMs > this.damageUntilMs) this.damage = [];
    const { news } = this;
    this.news = [];
    return news;
  }

  get problem(): string | undefined {
    return [...this.failing.values(), ...this.damage].at(0);
  }
}
