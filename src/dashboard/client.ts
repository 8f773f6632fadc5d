import type { Result } from "../api.ts";
import { allPages } from "../client/pages.ts";
import { projectPath } from "../protocol/project-name.ts";

/** The REST API, with a token. */
export class Client {
  readonly token: string;
  /** Called when the server no longer accepts the token. */
  readonly onRefused: (reason: string) => void;

  constructor(token: string, onRefused: (reason: string) => void) {
    this.token = token;
    this.onRefused = onRefused;
  }

  async request<Answer>(method: string, path: string, body?: unknown): Promise<Answer> {
    const init = { method, headers: { authorization: `Bearer ${this.token}` }, body: JSON.stringify(body) };
    const answer = await fetch(path, init)
      .then((response) => response.json())
      .catch(() => ({ error: { message: "The server cannot be reached." } }));
    if (!answer.error) return answer;
    if (answer.error.code === "unauthorized") this.onRefused(answer.error.message);
    throw new Error(answer.error.message);
  }
}

export class ProjectClient {
  readonly client: Client;
  readonly path: string;

  constructor(client: Client, name: string) {
    this.client = client;
    this.path = projectPath(name);
  }

  call<Name extends string>(operation: Name, args: object = {}): Promise<Result<Name>> {
    return this.client.request("POST", `/api/${this.path}/${operation}`, args);
  }

  pages<Name extends string>(operation: Name, args: object = {}): Promise<Result<Name>[]> {
    return allPages((paging) => this.call(operation, { ...args, ...paging }));
  }
}
