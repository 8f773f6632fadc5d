import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { byteLength } from "../../../protocol/text.ts";
import { MINUTE } from "../../../protocol/time.ts";
import { DeliveryError, Outbound } from "../../integrations/outbound.ts";
import type { HttpContext } from "../request.ts";
import { type Client, clientOf } from "./clients.ts";
import { StrangerLimit } from "./stranger-limit.ts";

const MOST_BYTES = 5 * 1024;
const KEPT_FOR = 5 * MINUTE;
const MOST_KEPT = 100;

const document = z.looseObject({
  client_id: z.string(),
  client_name: z.string().trim().min(1),
  redirect_uris: z.array(z.string()).min(1),
  client_secret: z.never().optional(),
  token_endpoint_auth_method: z.string().default("none"),
  token_endpoint_auth_methods_supported: z.array(z.string()).default([]),
});

const kept = new Map<string, { client: Client; until: number }>();
const fetches = new StrangerLimit("look-ups of apps", 60);

/** The client whose id is the URL of its metadata document. A grant keeps its own copy, so a refresh fetches nothing. */
export async function documentedClient(c: HttpContext, url: string): Promise<Client> {
  const known = kept.get(url);
  if (known && known.until > Date.now()) return known.client;
  fetches.count(c.req.raw);
  const client = await fetchClient(url, String(c.env.COORD_ALLOW_PRIVATE_URLS) === "1");
  if (kept.size >= MOST_KEPT) kept.clear();
  kept.set(url, { client, until: Date.now() + KEPT_FOR });
  return client;
}

const unusable = (cause: string): CoordError =>
  new CoordError("invalid_argument", `The app's metadata document cannot be used. ${cause.replace(/\.?$/, ".")}`);

async function fetchClient(url: string, allowPrivate: boolean): Promise<Client> {
  if (url.length > 2000 || url.includes("#") || URL.parse(url)?.pathname === "/")
    throw unusable("Its URL needs a path, no fragment and at most 2,000 characters");
  const { ok, status, body } = await new Outbound(allowPrivate)
    .request("GET", url, { accept: "application/json" })
    .catch((error: unknown) => {
      throw error instanceof DeliveryError ? unusable(error.message) : error;
    });
  if (!ok) throw unusable(`Its server answered HTTP ${status}`);
  if (byteLength(JSON.stringify(body)) > MOST_BYTES) throw unusable("It is over 5 KiB");
  const { data } = document.safeParse(body);
  if (!data) throw unusable("It must be JSON with client_id, client_name and redirect_uris, and no secret");
  if (data.client_id !== url) throw unusable("Its client_id is not its own URL");
  if (![data.token_endpoint_auth_method, ...data.token_endpoint_auth_methods_supported].includes("none"))
    throw unusable('It must allow the token_endpoint_auth_method "none"');
  return clientOf(url, data.client_name, data.redirect_uris);
}
