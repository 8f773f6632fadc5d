// What the server and the listeners of `coord serve` share.

/** How a chat's updates arrive: the service calls the server, or `coord serve` holds a connection to the service. */
export type Transport = "webhook" | "listen";

/** The private route by which listeners reach the server. It exists only for the holder of this start's secret. */
export const LISTEN_PATH = "/listen";

export interface ListeningLink {
  project: string;
  id: string;
  kind: string;
  settings: Record<string, string | undefined>;
  created_at: number;
  /** Links that share this would take each other's updates. */
  bot: string | undefined;
}

export interface ListeningLinks {
  /** Asking again with this waits for the next change. */
  version: string;
  links: ListeningLink[];
}

export interface ListenFailure {
  message: string;
  remedy: string;
}

/** What a listener asks of its link's project. */
export type ListenerRequest =
  | { step: "cursor" }
  | { step: "deliver"; update?: unknown; cursor?: string | undefined }
  | { step: "report"; failure: ListenFailure | null };
