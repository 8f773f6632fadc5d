import { Buffer } from "node:buffer";
import { Hono } from "hono";
import { z } from "zod";
import { CoordError, type ErrorBody } from "../../protocol/errors.ts";
import { KiB, MiB } from "../../protocol/limits.ts";
import { BEARER_SUBPROTOCOL, SUBPROTOCOL } from "../../protocol/stream.ts";
import { directoryStub } from "../directory/directory.ts";
import { projectStub } from "../env.ts";
import { typeFilters } from "../features/events/log.ts";
import { ROOT } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { nonNegativeInt } from "../kernel/fields.ts";
import type { ListenRequest } from "../project/listeners.ts";
import { authenticate, bearerOf } from "./auth.ts";
import { type App, allowedProject } from "./request.ts";
import { relaySocket } from "./socket-relay.ts";
import { serveSse } from "./sse.ts";

const query = z.object({ since: nonNegativeInt.optional(), types: typeFilters.default([]) });

const SOCKET_ALLOWANCE = 2 * MiB;
const SSE_ALLOWANCE = 256 * KiB;

export const events = new Hono<App>().get("/:project{.+}", async (c) => {
  const offered = (c.req.header("sec-websocket-protocol") ?? "").split(/\s*,\s*/);
  const encoded = offered.find((name) => name.startsWith(BEARER_SUBPROTOCOL))?.slice(BEARER_SUBPROTOCOL.length);
  const token = await authenticate(
    c.env,
    bearerOf(c.req.raw) ?? (encoded && Buffer.from(encoded, "base64url").toString()),
  );
  const project = allowedProject(token, c.req.param("project"));
  const { since = null, types } = parseArguments(query, {
    since: c.req.header("last-event-id") || c.req.query("since") || null,
    types: c.req.queries("types")?.flatMap((list) => list.split(/[\s,]+/).filter(Boolean)) ?? null,
  });

  async function connect(since: number | null, allowance: number): Promise<{ socket: WebSocket; seq: string }> {
    const request: ListenRequest = { tokenId: token.id, expiresAt: token.expiresAt, types, since, allowance };
    const url = `https://project/?${new URLSearchParams({ listen: JSON.stringify(request) })}`;
    const response = await projectStub(c.env, project).fetch(url, { headers: { upgrade: "websocket" } });
    const socket = response.webSocket;
    if (!socket) throw CoordError.from(await response.json<ErrorBody>());
    // Register after connecting, so that no revocation is missed: an earlier one fails this check, and a later one
    // finds the open socket.
    if (token.id !== ROOT.id && !(await directoryStub(c.env).noteListener(token.id, project))) {
      socket.accept();
      socket.close();
      throw new CoordError("unauthorized", "The token was revoked. Ask an admin for a new one.");
    }
    return { socket, seq: response.headers.get("x-coord-seq") ?? "0" };
  }

  if (c.req.header("upgrade")?.toLowerCase() === "websocket") {
    const { socket, seq } = await connect(since, SOCKET_ALLOWANCE);
    const headers = {
      "x-coord-seq": seq,
      ...(offered.includes(SUBPROTOCOL) && { "sec-websocket-protocol": SUBPROTOCOL }),
    };
    // `cf.colo` is set only on Cloudflare. The socket is not relayed there, as that would count against the CPU limit.
    return new Response(null, { status: 101, webSocket: c.req.raw.cf?.colo ? socket : relaySocket(socket), headers });
  }
  const { socket, seq } = await connect(since, SSE_ALLOWANCE);
  // An id with no data gives a reader that began with no cursor one to resume from.
  const opening = since === null ? `: connected\nid: ${seq}\n\n` : ": connected\n\n";
  return serveSse(socket, opening, async (cursor) => (await connect(cursor, SSE_ALLOWANCE)).socket);
});
