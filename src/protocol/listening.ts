// What the server and the listeners of `coord serve` share.

/** How a chat's updates arrive: the service calls the server, or `coord serve` holds a connection to the service. */
export const TRANSPORTS = ["webhook", "listen"] as const;
export type Transport = (typeof TRANSPORTS)[number];
