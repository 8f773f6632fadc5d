import { Hono } from "hono";
import { etag } from "hono/etag";
import { secureHeaders } from "hono/secure-headers";
import assets from "#dashboard";
import type { App } from "./request.ts";

const SHELL = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Session Coordinator</title>
<link rel="icon" href="/icon.svg">
<link rel="stylesheet" href="/app.css">
<script type="module" src="/app.js"></script>
<body><noscript>The dashboard needs JavaScript.</noscript></body>
</html>
`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#4f46e5"/>\
<path d="M16 9v8m0 0-7 5m7-5 7 5" stroke="#fff" stroke-width="2"/>\
<g fill="#fff"><circle cx="16" cy="9" r="3.2"/><circle cx="9" cy="22" r="3.2"/><circle cx="23" cy="22" r="3.2"/></g></svg>`;

const FILES = [
  ["/", "text/html", SHELL],
  ["/join", "text/html", SHELL],
  ["/app.js", "text/javascript", assets.script],
  ["/app.css", "text/css", assets.styles],
  ["/icon.svg", "image/svg+xml", ICON],
] as const;

const [self, none] = [["'self'"], ["'none'"]];
const headers = secureHeaders({
  // Whether a whole domain is HTTPS-only is for its owner to say.
  strictTransportSecurity: false,
  contentSecurityPolicy: {
    defaultSrc: none,
    scriptSrc: self,
    styleSrc: self,
    imgSrc: self,
    connectSrc: self,
    baseUri: none,
    formAction: none,
    frameAncestors: none,
    requireTrustedTypesFor: ["'script'"],
  },
});

export const dashboard = new Hono<App>();
for (const [path, type, body] of FILES) {
  dashboard.get(path, headers, etag(), (c) =>
    c.body(body, 200, { "content-type": `${type}; charset=utf-8`, "cache-control": "no-cache" }),
  );
}
