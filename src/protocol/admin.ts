// What the routes that are not operations answer with.
import type { Role } from "./roles.ts";

export interface Identity {
  name: string;
  role: Role;
  projects: string[];
  existing_projects: string[];
}

/** Who wrote something: `token:<id>` or `person:<id>`. */
export interface Author {
  id: string;
  name: string;
  admin?: boolean | undefined;
  revoked?: boolean | undefined;
}

export interface ProjectAuthors {
  /** The caller's own id. */
  you: string;
  authors: Author[];
}

export interface TokenInfo {
  id: string;
  name: string;
  role: Role;
  projects: string[];
  created_at: string;
  expires_at: string | null;
}

/** How to set a service up, for `coord connect` and the dashboard. */
export interface Guide {
  title: string;
  steps: string[];
  fields: { name: string; label: string; secret?: boolean; optional?: boolean }[];
}

export interface Pairing {
  code: string;
  expires_at: string;
  instructions: string;
}

export interface CreatedIntegration {
  id: string;
  kind: string;
  /** A webhook's signing secret, shown this once. */
  secret?: string;
  bot?: string;
  next_step?: string | undefined;
  pairing?: Pairing;
}

export interface ListedIntegration {
  id: string;
  kind: string;
  url?: string;
  types?: string[];
  bot?: string;
  inbound_url?: string;
  created_at: string;
  people: { id: string; name: string }[];
  /** Whether a delivery has failed and is waiting to be tried again. */
  failing: boolean;
  next_attempt_at?: string | undefined;
  given_up: number;
  last_error?: string | undefined;
  last_error_at?: string | undefined;
}
