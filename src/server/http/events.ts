import { Buffer } from "node:buffer";
import { Hono } from "hono";
import { z } from "zod";
import { CoordError, type ErrorBody } from "../../protocol/errors.ts";
import { KiB, MiB } from "../../protocol/limits.ts";
import { BEARER_SUBPROTOCOL, SUBPROTOCOL } from "../../protocol/stream.ts";
import { askDirectory } from "../directory/ask.ts";
import { projectStub } from "../env.ts";
import { typeFilters } from "../features/events/log.ts";
import { isOnCloudflare } from "../hosting.ts";
import { ROOT } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { nonNegativeInt } from "../kernel/fields.ts";
import type { ListenRequest } from "../project/listeners.ts";
import { authenticate, bearerOf } from "./auth.ts";
import { type App, allowedProject } from "./request.ts";
import { relaySocket } from "./socket-relay.ts";
import { serveMeteredSse, serveSse } from "./sse.ts";

const query = z.object({ since: nonNegativeInt.optional(), types: typeFilters.default([]) });

const SOCKET_ALLOWANCE = 2 * MiB;
const SSE_ALLOWANCE = 256 * KiB;
const METERED_SSE_ALLOWANCE = 16 * KiB;

export const events = new Hono<App>().get("/:project{.+}", async (c) => {
  const offered = (c.req.header("sec-websocket-protocol") ?? "").split(/[\s,]+/);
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
    try {
      const isValid =
        token.id === ROOT.id ||
        (await askDirectory(c.env, async (directory) => directory.noteListener(token.id, project)));
      if (!isValid) throw new CoordError("unauthorized", "The token was revoked. Ask an admin for a new one.");
    } catch (error) {
      socket.accept();
      socket.close();
      throw error;
    }
    return { socket, seq: response.headers.get("x-coord-seq") ?? "0" };
  }

  const metered = isOnCloudflare(c.req.raw);
  if (c.req.header("upgrade")?.toLowerCase() === "websocket") {
    const { socket, seq } = await connect(since, SOCKET_ALLOWANCE);
    const headers = {
      "x-coord-seq": seq,
      ...(offered.includes(SUBPROTOCOL) && { "sec-websocket-protocol": SUBPROTOCOL }),
    };
    // The socket is not relayed on Cloudflare, as that would count against the CPU limit.
    return new Response(null, { status: 101, webSocket: metered ? socket : relaySocket(socket), headers });
  }
  const { socket, seq } = await connect(since, metered ? METERED_SSE_ALLOWANCE : SSE_ALLOWANCE);
  // An id with no data gives a reader that began with no cursor one to resume from.
  const opening = since === null ? `: connected\nid: ${seq}\n\n` : ": connected\n\n";
  if (metered) return serveMeteredSse(socket, opening, Number(seq));
  return serveSse(socket, opening, async (cursor) => (await connect(cursor, SSE_ALLOWANCE)).socket);
});
