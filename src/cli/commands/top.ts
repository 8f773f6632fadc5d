import { setMaxListeners } from "node:events";
import { constants } from "node:os";
import { connect } from "../../client/connect.ts";
import { projectsOf } from "../../client/rollup.ts";
import { watchProjects } from "../../client/rollup-watch.ts";
import { projectName } from "../../protocol/project-name.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { nodeSocketFeed } from "../../system/socket-feed.ts";
import { type Flags, Settings } from "../settings.ts";
import { press } from "../top/keys.ts";
import { render } from "../top/render.ts";
import { Screen } from "../top/screen.ts";
import { afterAnswer, afterFailure, answerOf, type Draft, type State, withRollup } from "../top/state.ts";

export async function top(flags: Flags): Promise<void> {
  if (flags.json || !process.stdin.isTTY || !process.stdout.isTTY || process.env.TERM === "dumb") {
    throw new Failure(
      "coord top needs a terminal, and prints no JSON. Use coord status --all for one look, or coord watch for events.",
      "invalid_argument",
    );
  }
  const server = new Settings(flags).server("admin");
  const only = flags.project && projectName(flags.project);
  // A wrong URL, token or project is reported here, before the screen is taken.
  if (only) await connect({ server, project: only, retries: 1 }).call("get_summary");
  const projects = only ? [only] : projectsOf(await server.whoami());

  const stop = new AbortController();
  const { signal } = stop;
  setMaxListeners(0, signal);
  let state: State = { url: server.url, rows: [] };
  const update = (next: State): void => {
    state = next;
    screen.draw();
  };

  async function send(draft: Draft): Promise<void> {
    try {
      const api = connect({ server, project: draft.project, retries: 2 });
      await api.call("answer_question", { id: draft.question.id, body: answerOf(draft) }, { timeoutMs: 10_000 });
      update(afterAnswer(state, draft));
    } catch (error) {
      update(afterFailure(state, draft, messageOf(error)));
    }
  }

  /** It exits outright, since a socket to a server that has gone silent would hold the process for half a minute. */
  function quit(code: number): void {
    screen.close();
    stop.abort();
    process.exit(code);
  }

  for (const name of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const)
    process.on(name, () => quit(128 + constants.signals[name]));
  const screen: Screen = new Screen(
    (size) => render(state, size, !process.env.NO_COLOR),
    (key) => {
      if (key.name === "ctrl-c" || (key.name === "q" && !state.draft)) return quit(0);
      const wasSending = state.draft?.sending;
      update(press(state, key, screen.size));
      if (state.draft?.sending && !wasSending) void send(state.draft);
    },
  );
  try {
    await watchProjects(server, {
      projects,
      fixed: Boolean(only),
      feed: nodeSocketFeed,
      signal,
      onChange: (rollup) => update(withRollup(state, rollup)),
    });
  } finally {
    screen.close();
    stop.abort();
  }
}
