import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:https";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { close, listen } from "./loopback.ts";
import { tempFolder } from "./server.ts";

/** A certificate for 127.0.0.1. `trust` is the environment in which a server accepts it and may call loopback. */
export function certificate() {
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => join(tempFolder(), name));
  const command = `req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test
    -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE`;
  execFileSync("openssl", [...command.split(/\s+/), "-keyout", key, "-out", cert], { stdio: "ignore" });
  return {
    file: cert,
    trust: { SSL_CERT_FILE: cert, COORD_ALLOW_PRIVATE_URLS: "1" },
    /** Serves HTTPS until the test ends, and gives the origin. */
    async serve(handler) {
      const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, handler);
      onTestFinished(() => close(server));
      return (await listen(server)).replace("http:", "https:");
    },
  };
}

/** Publishes a client's metadata document, and gives its URL. */
export async function publishClient(tls, metadata) {
  const origin = await tls.serve((_, response) => response.end(JSON.stringify({ ...metadata, client_id })));
  const client_id = `${origin}/client.json`;
  return client_id;
}

/** A reverse proxy that ends TLS. `seen` gets the path of each request. */
export const tlsProxy = (tls, target, seen = []) =>
  tls.serve((incoming, response) => {
    seen.push(incoming.url);
    const options = { method: incoming.method, headers: { ...incoming.headers, "x-forwarded-proto": "https" } };
    const forwarded = request(target + incoming.url, options, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(forwarded.on("error", () => response.destroy()));
  });

export async function allow(page, credential) {
  await page.getByLabel("Invitation code or token").fill(credential);
  await page.getByRole("button", { name: "Allow" }).click();
}
