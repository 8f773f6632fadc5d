import { once } from "node:events";
import { get } from "node:http";
import { createInterface } from "node:readline";

export async function openSse(url, path, token, headers = {}) {
  const request = get(`${url}/events/${path}`, { headers: { authorization: `Bearer ${token}`, ...headers } });
  const [response] = await once(
    request.on("error", () => {}),
    "response",
  );
  const events = [];
  const lines = createInterface(response).on("error", () => {});
  // As in a browser, an event counts only once the blank line after it has come.
  let data = "";
  lines.on("line", (line) => {
    if (line === "" && data) events.push(JSON.parse(data));
    data = line.startsWith("data: ") ? line.slice(6) : "";
  });
  const ended = new Promise((resolve) => response.on("close", resolve));
  return { events, lines, ended, close: () => request.destroy() };
}
