import { hash } from "node:crypto";
import { html, raw } from "hono/html";
import type { HtmlEscapedString } from "hono/utils/html";
import { isLoopback } from "../../../protocol/loopback.ts";
import type { Client } from "./clients.ts";

type Html = HtmlEscapedString | Promise<HtmlEscapedString>;

export const MY_ACCESS = "/my-access";

const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
main { max-width: 30rem; margin: 8vh auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.4rem; line-height: 1.3 }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .4rem 1rem; padding: 1rem; border: 1px solid #8886; border-radius: .5rem }
dd { margin: 0 }
label, dd bdi { font-weight: 600 }
input, button { font: inherit; padding: .5rem .75rem; border-radius: .4rem; border: 1px solid #888 }
input { display: block; box-sizing: border-box; width: 100%; margin: .3rem 0 1rem }
button { margin-right: 1rem; padding-inline: 1.5rem; border: 0; background: #4f46e5; color: #fff; cursor: pointer }
[role=alert] { color: light-dark(#b91c1c, #fca5a5) }
small { display: block; margin-top: 1.5rem }`;

/** There is no form-action, because browsers would apply it to the redirect to the app, and to the app's own. */
export const PAGE_HEADERS = {
  "content-security-policy": `default-src 'none'; style-src 'sha256-${hash("sha256", STYLE, "base64")}'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'`,
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  // With no-referrer, the form's own Origin would be "null".
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

const page = (title: string, body: Html): Html => html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Session Coordinator</title>
<link rel="icon" href="/icon.svg">
<style>${raw(STYLE)}</style>
<main>${body}</main>
</html>`;

export interface ConsentView {
  client: Client;
  redirect: URL;
  project: string | undefined;
  origin: string;
  /** Where Cancel leads. */
  denial: string;
}

export function consentPage({ client, redirect, project, origin, denial }: ConsentView, problem?: string): Html {
  const publisher = URL.parse(client.clientId)?.host;
  return page(
    "Allow access",
    html`<h1>Let this app work as your agent?</h1>
<dl>
<dt>App</dt><dd><bdi>${client.clientName}</bdi><br>${publisher ? `Published by ${publisher}` : "It chose this name itself."}</dd>
<dt>Returns to</dt><dd><bdi>${redirect.host}</bdi>${isLoopback(redirect) && html`<br>A program on this computer.`}</dd>
<dt>Project</dt><dd>${project ? html`<bdi>${project}</bdi>` : html`Your only project, or else <bdi>default</bdi>`}</dd>
</dl>
<p>It can read this project and, unless you are a reader, change it. It cannot answer for you or invite anyone.
Go on only if you have just started connecting it yourself.</p>
<form method="post">
<label for="credential">Invitation code or token</label>
<input id="credential" name="credential" type="password" autocomplete="off" required autofocus>
${problem && html`<p role="alert">${problem}</p>`}
<button>Allow</button> <a href="${denial}">Cancel</a>
</form>
<small>The app never sees what you enter. You can revoke its access in the dashboard. If you join here by invitation,
open ${origin}${MY_ACCESS} in this browser to get there.</small>`,
  );
}

/** `back` tells the app of the failure. It is a link, since a redirect would lend this server's name to any address. */
export const problemPage = (problem: string, back?: string): Html =>
  page(
    "Cannot continue",
    html`<h1>Cannot continue</h1>
<p role="alert">${problem}</p>
${back && html`<p><a href="${back}">Return to ${new URL(back).host}</a></p>`}`,
  );
