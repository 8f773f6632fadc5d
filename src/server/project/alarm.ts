/** A project's one alarm. Its time is kept in memory, since each setAlarm is a billed write. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  #time = Infinity;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  get isSet(): boolean {
    return this.#time < Infinity;
  }

  async load(): Promise<void> {
    this.#time = (await this.#storage.getAlarm()) ?? Infinity;
  }

  /** Only ever moves the alarm earlier. One that fires early does no harm. */
  wakeBy(time: number): void {
    if (!(time < this.#time)) return;
    this.#time = time;
    void this.#storage.setAlarm(time);
  }

  markFired(): void {
    this.#time = Infinity;
  }

  cancel(): Promise<void> {
    this.#time = Infinity;
    return this.#storage.deleteAlarm();
  }
}
