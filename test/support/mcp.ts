import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { Client as ClientV1 } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport as TransportV1 } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

export const ERAS = ["v1", "v2"];

/** An official SDK client: v1 speaks a 2025 revision, v2 is pinned to 2026-07-28. */
export async function connect(era, url, token) {
  const info = { name: "test", version: "1" };
  const options = { requestInit: { headers: { authorization: `Bearer ${token}` } } };
  const client =
    era === "v1" ? new ClientV1(info) : new Client(info, { versionNegotiation: { mode: { pin: "2026-07-28" } } });
  await client.connect(new (era === "v1" ? TransportV1 : StreamableHTTPClientTransport)(new URL(url), options));

  let handle: string | undefined;
  /** As a model would, it passes on the handle that sign_on gave; v1 relies on its session header instead. */
  async function call(name, args = {}, requestOptions = undefined) {
    const params = { name, arguments: { ...(era === "v2" && handle && { handle }), ...args } };
    const result = await (era === "v1"
      ? client.callTool(params, undefined, requestOptions)
      : client.callTool(params, requestOptions));
    const text = result.content[0].text;
    if (result.isError) throw Object.assign(new Error(text), JSON.parse(text).error);
    if (JSON.stringify(result.structuredContent) !== text)
      throw new Error(`text and structuredContent differ: ${text}`);
    if (name === "sign_on") handle = result.structuredContent.handle;
    return result.structuredContent;
  }
  return { client, call };
}
