import { readFileSync } from "node:fs";
import { Agent, request } from "node:http";

// Lighter than fetch, which matters when the load shares two cores with the server.
const agent = new Agent({ keepAlive: true, timeout: 3000 });

/** Posts JSON and gives the reply's text. Any failure ends the benchmark, so that errors are never timed as work. */
export function post(url, body, headers = {}) {
  return new Promise((resolve, reject) => {
    const options = { method: "POST", agent, headers: { "content-type": "application/json", ...headers } };
    const outgoing = request(url, options, (response) => {
      let text = "";
      response.setEncoding("utf8").on("data", (chunk) => {
        text += chunk;
      });
      response.on("end", () =>
        response.statusCode === 200 && !/"isError":true|"error":\{/.test(text)
          ? resolve(text)
          : reject(new Error(text)),
      );
    });
    outgoing.on("error", reject).end(JSON.stringify(body));
  });
}

/** REST calls in one project, as one handle. */
export function caller(server, project, handle?) {
  const headers = { authorization: `Bearer ${server.token}`, ...(handle && { "x-coord-handle": handle }) };
  return async (operation, args = {}) =>
    JSON.parse(await post(`${server.url}/api/${project}/${operation}`, args, headers));
}

export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Runs `work` back to back on each of so many connections. */
export async function hammer(connections, seconds, work) {
  const latencies = [];
  const end = performance.now() + seconds * 1000;
  const elapsed = await timed(() =>
    Promise.all(
      times(connections, async (connection) => {
        while (performance.now() < end) latencies.push(await timed(() => work(connection)));
      }),
    ),
  );
  return { rate: (latencies.length * 1000) / elapsed, latencies };
}

/** Times each of `works` in turn, again and again, so that drift in the machine falls on all alike. */
export async function interleave(rounds, works) {
  const samples = works.map(() => []);
  for (let round = -Math.ceil(rounds / 10); round < rounds; round++) {
    for (const [index, work] of works.entries()) {
      const sample = await work();
      if (round >= 0) samples[index].push(sample);
    }
  }
  return samples;
}

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];

export const median = (values) => percentile(values, 0.5);

export const spread = (latencies) => [median(latencies).toFixed(2), percentile(latencies, 0.99).toFixed(2)];

const statusOf = (pid) => readFileSync(`/proc/${pid}/status`, "utf8");

/** Linux only. */
export const residentMegabytes = (pid) => Number(/VmRSS:\s+(\d+)/.exec(statusOf(pid))[1]) / 1024;

/** The resident memory of the server's workerd, in MB. */
export function memoryOf({ child: { pid } }) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
  return residentMegabytes(children.find((id) => statusOf(id).includes("workerd")));
}
