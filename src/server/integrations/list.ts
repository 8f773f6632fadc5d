import type { FailingLink, ListedIntegration } from "../../protocol/admin.ts";
import { iso } from "../../protocol/time.ts";
import type { Database } from "../kernel/database.ts";
import type { Person } from "./pairing.ts";
import { type Destination, destinationsOf, type Integration, isDisabled } from "./store.ts";

interface Trouble {
  error: string | null;
  remedy: string | null;
  error_at: number | null;
}

const KEEPS_TRYING = "It is tried again by itself. If this goes on, check the network and the other side.";
const REFUSED = "Answer the refused question in the dashboard, or send it again with coord connect --retry <id>.";

/** What is wrong now. Something that needs a person comes before something that may pass. */
function troubleOf(db: Database, id: string, destinations: Destination[]): Trouble | undefined {
  const failing = destinations.filter(({ failing_since }) => failing_since !== null);
  const query =
    "SELECT error, remedy, at AS error_at FROM integrations_failures WHERE integration = ? ORDER BY at DESC";
  const [worst] = [
    ...failing.filter(({ remedy }) => remedy !== null),
    ...db.all<Trouble>(query, id),
    ...failing.map((destination) => ({ ...destination, remedy: destination.attempts ? KEEPS_TRYING : REFUSED })),
  ];
  return worst && { ...worst, remedy: (worst.remedy ?? KEEPS_TRYING).replace("<id>", id) };
}

function showIntegration(db: Database, { id, kind, shown, created_at }: Integration): ListedIntegration {
  const { pair_with: _, ...visible } = JSON.parse(shown);
  const destinations = destinationsOf(db, id);
  const retrying = destinations.find((destination) => destination.retry_at > 0 && !isDisabled(destination));
  const trouble = troubleOf(db, id, destinations);
  const { error, error_at } = trouble ?? destinations[0] ?? {};
  return {
    id,
    kind,
    ...visible,
    created_at: iso(created_at),
    people: db.all<Pick<Person, "id" | "name">>("SELECT id, name FROM integrations_people WHERE integration = ?", id),
    failing: trouble !== undefined,
    disabled: destinations.some(isDisabled) || undefined,
    remedy: trouble?.remedy ?? undefined,
    next_attempt_at: retrying && iso(retrying.retry_at),
    given_up: destinations.reduce((sum, { given_up }) => sum + given_up, 0),
    last_error: error ?? undefined,
    last_error_at: error_at ? iso(error_at) : undefined,
  };
}

export const listIntegrations = (db: Database): ListedIntegration[] =>
  db.all<Integration>("SELECT * FROM integrations ORDER BY created_at").map((row) => showIntegration(db, row));

/** What anyone in the project may know. It has no URLs, since a webhook's can be a secret. */
export const failingLinks = (db: Database): FailingLink[] =>
  listIntegrations(db).flatMap(({ id, kind, bot, failing, last_error = "", remedy = "" }) =>
    failing ? { id, kind, bot, error: last_error, remedy } : [],
  );
