import { request } from "node:http";
import { text } from "node:stream/consumers";
import { LISTEN_PATH, type ListenerRequest, type ListeningLink, type ListeningLinks } from "../protocol/listening.ts";
import { Failure } from "../system/failure.ts";

/** The server that this process runs, and the secret of its private routes. */
export interface OwnServer {
  url: string;
  secret: string;
}

/** Goes straight to the server, whatever proxy is set, because the answers hold the bots' tokens. */
async function ask<Answer>(server: OwnServer, query: string, body?: object, signal?: AbortSignal): Promise<Answer> {
  const options = {
    method: body ? "POST" : "GET",
    headers: { authorization: `Bearer ${server.secret}` },
    agent: false,
    signal,
  };
  const [status, answer] = await new Promise<[number | undefined, string]>((resolve, reject) => {
    request(`${server.url}${LISTEN_PATH}${query}`, options, (response) => {
      text(response).then((whole) => resolve([response.statusCode, whole]), reject);
    })
      .on("error", reject)
      .end(body && JSON.stringify(body));
  });
  const parsed = JSON.parse(answer);
  if (status === 200) return parsed;
  throw new Failure(parsed.error.message, parsed.error.code);
}

/** Every listening link: at once, or with `version` after the next change. */
export const linksAfter = (server: OwnServer, version: string, signal: AbortSignal): Promise<ListeningLinks> =>
  ask(server, `?after=${version}`, undefined, signal);

export const askProject = <Answer>(server: OwnServer, { project, id }: ListeningLink, asked: ListenerRequest) =>
  ask<Answer>(server, "", { project, id, ...asked });
