import { CoordError } from "../../../protocol/errors.ts";
import { isLoopback } from "../../../protocol/loopback.ts";
import { projectName } from "../../../protocol/project-name.ts";

export const RESOURCE_METADATA = "/.well-known/oauth-protected-resource";

const MCP_PATH = /^\/mcp(?:\/(.*))?$/;

/** OAuth 2.1 allows plain HTTP only on loopback. */
export const offersOAuth = (url: URL): boolean => url.protocol === "https:" || isLoopback(url);

/** The WWW-Authenticate header of a 401. On an MCP URL, it is where a client's discovery starts. */
export function challenge(request: Request): string {
  const url = new URL(request.url);
  if (!MCP_PATH.test(url.pathname) || !offersOAuth(url)) return "Bearer";
  const metadata = (url.origin + RESOURCE_METADATA + url.pathname + url.search).replaceAll("\\", "%5C");
  return `Bearer resource_metadata="${metadata}"${request.headers.has("authorization") ? ', error="invalid_token"' : ""}`;
}

/** An MCP URL of this server, and the project in it. Plain `/mcp` leaves the project to the person's token. */
export function parseResource(given: string, origin: string): { resource: string; project: string | undefined } {
  const url = URL.parse(given);
  const match = url?.origin === origin && !url.username && !url.password && MCP_PATH.exec(url.pathname);
  // The last two tests are for what RFC 3986 forbids and the URL parser lets through.
  if (!match || given.length > 2000 || /[^\w:/?@!$&'()*+,;=.~%[\]-]|%(?![\da-f]{2})/i.test(url.href)) {
    throw new CoordError(
      "invalid_argument",
      `The resource is not an MCP URL of this server, such as ${origin}/mcp/acme/shop. Behind a proxy, pass on the Host and X-Forwarded-Proto headers.`,
    );
  }
  return { resource: url.href, project: match[1] ? projectName(decoded(match[1])) : undefined };
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}
