import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect } from "vitest";
import { http, ROOT } from "./support.ts";

export const directory = () => env.DIRECTORY.getByName("directory");
export const inDirectory = (work) => runInDurableObject(directory(), work);
export const directorySql = (query, ...params) =>
  inDirectory((_, { storage }) => storage.sql.exec(query, ...params).toArray());

export async function invite(more = {}, maker = ROOT) {
  const request = more.self ? more : { name: "alice", projects: ["*"], ...more };
  const { status, body } = await http(maker, "POST", "/admin/invitations", request);
  expect([status, body.error]).toEqual([200, undefined]);
  return body;
}

export const redeem = (code, path = "/join") => http(undefined, "POST", path, { code });

export const whoami = async (token) => (await http(token, "GET", "/api/whoami")).body;

/** A person who has joined, with the id of their own token. */
export async function join(more = {}, maker = ROOT) {
  const { body } = await redeem((await invite(more, maker)).code);
  return { ...body, id: (await whoami(body.token)).id };
}

export const revoke = (id) => http(ROOT, "DELETE", `/admin/tokens/${id}`);
