import type { Agent, IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import type { Transport } from "../client/transport.ts";
import { VERSION } from "../protocol/version.ts";

/** Uses node:http, because loading fetch would double the run time of a hook. */
export const httpTransportWith =
  (agent?: Agent): Transport =>
  async ({ url, method, headers, body, signal }) => {
    const { request } = url.startsWith("https:") ? await import("node:https") : await import("node:http");
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      // Cloudflare may challenge a request that has no User-Agent.
      const outgoing = request(
        url,
        { method, headers: { "user-agent": `coord/${VERSION}`, ...headers }, signal, agent },
        resolve,
      );
      outgoing.on("error", reject);
      if (typeof body !== "object") return void outgoing.end(body);
      Readable.from(body)
        .on("error", (error) => outgoing.destroy(error))
        .pipe(outgoing);
    });
    return { status: response.statusCode ?? 0, header: (name) => response.headers[name]?.toString(), body: response };
  };

export const httpTransport = httpTransportWith();
