import type { Agent, IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import type { Transport } from "../client/transport.ts";
import { VERSION } from "../protocol/version.ts";
import { proxyAgentFor } from "./proxy.ts";

/** Uses node:http, because loading fetch would double the run time of a hook. */
export const httpTransportWith =
  (agent?: Agent): Transport =>
  async ({ url, method, headers, body, signal }) => {
    const { request } = url.startsWith("https:") ? await import("node:https") : await import("node:http");
    const proxy = await proxyAgentFor(url);
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      // Cloudflare may challenge a request that has no User-Agent.
      const outgoing = request(
        url,
        { method, headers: { "user-agent": `coord/${VERSION}`, ...headers }, signal, agent: proxy ?? agent },
        resolve,
      );
      outgoing.on("error", reject);
      // A request hears of its signal only once it has a socket, which a silent proxy never gives it.
      if (proxy) signal?.addEventListener("abort", () => reject(signal.reason), { once: true });
      if (typeof body !== "object") return void outgoing.end(body);
      Readable.from(body)
        .on("error", (error) => outgoing.destroy(error))
        .pipe(outgoing);
    }).catch((error) => {
      throw proxy ? new Error(`through the proxy: ${error.code ?? error.message}`) : error;
    });
    if (proxy && response.statusCode === 407) {
      response.resume();
      throw new Error("the proxy wants another user name or password in HTTPS_PROXY or HTTP_PROXY");
    }
    return { status: response.statusCode ?? 0, header: (name) => response.headers[name]?.toString(), body: response };
  };

export const httpTransport = httpTransportWith();
