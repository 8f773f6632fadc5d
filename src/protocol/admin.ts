// What the routes that are not operations answer with.
import type { Transport } from "./listening.ts";
import type { Role } from "./roles.ts";

/** A person, known by the id and name of their first token. */
export interface Person {
  id: string;
  name: string;
}

export interface Identity {
  /** An older server leaves this out. */
  id?: string;
  agent?: true | undefined;
  person?: Person | undefined;
  expires_at?: string | undefined;
  name: string;
  role: Role;
  projects: string[];
  existing_projects: string[];
}

/** Who wrote something: `token:<id>` or `person:<id>`. */
export interface Author {
  id: string;
  name: string;
  /** For an agent token, its person's name. */
  agent_of?: string | undefined;
  admin?: boolean | undefined;
  revoked?: boolean | undefined;
}

export interface ProjectAuthors {
  /** The caller's own id. */
  you: string;
  /** The id of the person to whom the caller's token belongs. */
  owner?: string | undefined;
  /** A token that belongs to a person has their id as `owner`. */
  authors: (Author & { agent?: true | undefined; owner?: string | undefined })[];
}

export interface TokenInfo {
  id: string;
  name: string;
  role: Role;
  projects: string[];
  agent?: true | undefined;
  person?: Person | undefined;
  created_at: string;
  expires_at: string | null;
}

/** An OAuth client's access to one project. Its id is that of the agent token as which it acts. */
export interface GrantInfo {
  id: string;
  client: string;
  redirect_host: string;
  project: string;
  person: Person;
  created_at: string;
}

export const CODE_STATES = ["open", "used", "expired", "withdrawn"] as const;
export type CodeState = (typeof CODE_STATES)[number];

/** What an invitation offers. `expires_at` is when its link stops working. */
export interface InvitationPreview {
  name: string;
  role: Role;
  projects: string[];
  invited_by: string;
  expires_at: string;
  /** How long a guest has, from joining. */
  access_seconds?: number | undefined;
  /** Set on a person's link for another machine of their own. */
  self?: true | undefined;
}

export interface InvitationInfo extends InvitationPreview {
  id: string;
  state: CodeState;
  created_at: string;
}

export interface CreatedInvitation extends InvitationInfo {
  code: string;
  url: string;
}

/** What redeeming an invitation gives. `expires_at` is when both tokens end. */
export interface Joined {
  token: string;
  agent_token: string;
  name: string;
  role: Role;
  projects: string[];
  expires_at: string | null;
}

export interface SignInCode {
  code: string;
  url: string;
  expires_at: string;
}

/** How to set a service up, for `coord connect` and the dashboard. */
export interface Guide {
  title: string;
  steps: string[];
  /** Shown in place of `steps` for a link that listens. */
  listen_steps?: string[];
  fields: {
    name: string;
    label: string;
    secret?: boolean;
    optional?: boolean;
    /** Asked for only with this transport. */
    transport?: Transport;
    /** `url` goes through the URL guard, and `text` is any one line. The default is an id or a token. */
    format?: "url" | "text";
  }[];
}

export interface Service extends Guide {
  kind: string;
  /** The default first. Empty for what is not a chat. */
  transports: readonly Transport[];
}

export interface Services {
  services: Service[];
  /** Whether `coord serve` runs this server, so that a link's transport can be `listen`. */
  can_listen: boolean;
  /** Whether the address by which it was asked is one that a service could call. */
  is_public: boolean;
  allows_private: boolean;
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
  /** Set when the bot was linked already, and kept its id and its people. */
  mended?: true | undefined;
  pairing?: Pairing;
}

export interface FailingLink {
  id: string;
  kind: string;
  bot?: string | undefined;
  error: string;
  remedy: string;
}

export interface ListedIntegration {
  id: string;
  kind: string;
  url?: string;
  types?: string[];
  bot?: string;
  /** Absent from older links, which use a webhook. */
  transport?: Transport;
  inbound_url?: string;
  created_at: string;
  people: { id: string; name: string }[];
  /** Whether the last delivery failed, or updates cannot be received. */
  failing: boolean;
  /** Set on a webhook whose receiver answered 410. */
  disabled?: true | undefined;
  remedy?: string | undefined;
  next_attempt_at?: string | undefined;
  given_up: number;
  last_error?: string | undefined;
  last_error_at?: string | undefined;
}
