import ipaddr from "ipaddr.js";

const PRIVATE_NAME = /(^[^.]+|\.(localhost|local|localdomain|internal|intranet|lan|home|corp|home\.arpa))$/;

/** Why the server must not call a URL, or undefined if it may. It looks at the text alone, and connects to nothing. */
export function urlProblem(text: string, allowPrivate: boolean): string | undefined {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol)) return "must be an https URL";
  if (url.username || url.password) return "must not hold a user name or password";
  if (allowPrivate) return undefined;
  // The URL parser has already turned spellings such as 0x7f.1 into plain addresses.
  const host = url.hostname.replace(/^\[|\]$|\.+$/g, "");
  const address = ipaddr.isValid(host) ? ipaddr.parse(host) : undefined;
  const isGlobal =
    address?.range() === "unicast" && (address.kind() === "ipv4" || address.match(ipaddr.parseCIDR("2000::/3")));
  const isPublic = address ? isGlobal : !PRIVATE_NAME.test(host);
  return url.protocol === "https:" && isPublic
    ? undefined
    : "must be https and public, unless the server has COORD_ALLOW_PRIVATE_URLS=1";
}
