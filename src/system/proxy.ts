// HTTPS_PROXY, HTTP_PROXY and NO_PROXY, read as curl reads them.

import type { Agent } from "node:http";
import { BlockList, isIP } from "node:net";
import { isThisMachine } from "../protocol/loopback.ts";

const hostOf = ({ hostname }: URL): string => hostname.replace(/[[\]]|\.$/g, "");

const setting = (name: string, env: NodeJS.ProcessEnv): string => (env[name] || env[name.toUpperCase()] || "").trim();

function isInRange(host: string, address: string, bits: number): boolean {
  const family = isIP(host) === 6 ? "ipv6" : "ipv4";
  if (!isIP(host) || isIP(host) !== isIP(address) || bits > (family === "ipv6" ? 128 : 32)) return false;
  const range = new BlockList();
  range.addSubnet(address, bits, family);
  return range.check(host, family);
}

function exempts(entry: string, host: string, port: string): boolean {
  const [, address, bits] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (address) return isInRange(host, address, Number(bits));
  const [, name = entry, onlyPort = port] = /^(\[.+\]|[^:]+):(\d+)$/.exec(entry) ?? [];
  const domain = name.replace(/^\*?\.|[[\]]|\.$/g, "");
  return entry === "*" || (onlyPort === port && `.${host}`.endsWith(`.${domain}`));
}

/** The proxy for an http or https URL, as the user wrote it. */
export function proxyFor(url: string, env = process.env): string | undefined {
  const isSecure = url.startsWith("https:");
  const proxy = setting(isSecure ? "https_proxy" : "http_proxy", env);
  if (!proxy) return undefined;
  const target = new URL(url);
  const entries = setting("no_proxy", env)
    .toLowerCase()
    .split(/[\s,]+/);
  const isDirect =
    isThisMachine(target) ||
    entries.some((entry) => exempts(entry, hostOf(target), target.port || (isSecure ? "443" : "80")));
  return isDirect ? undefined : proxy;
}

/** The error does not repeat the setting, which may hold a password. */
function parseProxy(text: string): URL {
  const whole = text.includes("://") ? text : `http://${text}`;
  if (/^https?:/i.test(whole) && URL.canParse(whole)) return new URL(whole.replace(/%(?![\da-f]{2})/gi, "%25"));
  throw new Error(
    "HTTPS_PROXY or HTTP_PROXY must look like http://user:password@host:port, with the password percent-encoded",
  );
}

const agents = new Map<string, Agent>();

/** Undefined when no proxy applies, and then no library is loaded. A WebSocket needs a tunnel even without TLS. */
export async function proxyAgentFor(url: string, tunnel = url.startsWith("https:")): Promise<Agent | undefined> {
  const proxy = proxyFor(url);
  if (!proxy) return undefined;
  const ProxyAgent = tunnel
    ? (await import("https-proxy-agent")).HttpsProxyAgent
    : (await import("http-proxy-agent")).HttpProxyAgent;
  const key = `${tunnel} ${proxy}`;
  const agent = agents.get(key) ?? new ProxyAgent(parseProxy(proxy), { keepAlive: true, maxFreeSockets: 2 });
  agents.set(key, agent);
  return agent;
}
