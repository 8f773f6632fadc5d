import { connect, type ProjectClient } from "../client/connect.ts";
import type { Transport } from "../client/transport.ts";
import { httpTransport } from "../system/http-transport.ts";
import type { RepoConfig } from "./state/config.ts";

/** An agent is waiting, so retries take 0.3 s at most. */
const BRIEFLY = { retries: 2, longestWaitMs: 200 };

/**
 * A client for hooks and the companion. It ignores COORD_TOKEN, because a handle works only with the token that the
 * agent's MCP connection uses.
 */
export const connectSaved = (
  { url, token, project }: RepoConfig,
  handle?: string,
  transport: Transport = httpTransport,
): ProjectClient => connect({ url, token, project, handle, transport, isKnown: true, ...BRIEFLY });
