import { connect, type ProjectClient } from "../client/connect.ts";
import { httpTransport } from "../system/http-transport.ts";
import type { Saved } from "./saved.ts";

/**
 * A client for hooks. It does not retry, since an agent is waiting. It ignores COORD_TOKEN, because a handle works
 * only with the token that the agent's MCP connection uses.
 */
export const connectSaved = ({ url, token, project }: Saved, handle?: string): ProjectClient =>
  connect({ url, token, project, handle, transport: httpTransport, retries: 0 });
