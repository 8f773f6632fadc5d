import { recordOwners, unknownOwners } from "../features/tokens/index.ts";
import type { TokenStatus } from "../kernel/access.ts";
import type { ProjectStore } from "./project-store.ts";

/** Asks the Directory about the owners of imported or migrated work. Their schedules wait until it has answered. */
export class TokenCheck {
  readonly #statuses: () => Promise<TokenStatus[]>;
  readonly #checked = new WeakSet<ProjectStore>();

  constructor(statuses: () => Promise<TokenStatus[]>) {
    this.#statuses = statuses;
  }

  isDue(store: ProjectStore): boolean {
    if (this.#checked.has(store)) return false;
    if (store.transact("server", unknownOwners).length) return true;
    this.#checked.add(store);
    return false;
  }

  /** If the Directory fails, the check stays due. */
  async run(store: ProjectStore): Promise<void> {
    try {
      const owners = store.transact("server", unknownOwners);
      const statuses = await this.#statuses();
      store.transact("server", (tx) => recordOwners(tx, owners, statuses));
      store.reload();
    } catch (error) {
      console.error(error);
    }
  }
}
