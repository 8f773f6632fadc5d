// A stand-in for GitHub's API that the real gh talks to. Branches and commits are those of a real bare repository.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { text } from "node:stream/consumers";
import { close, listen } from "./loopback.ts";

/** gh speaks plain HTTP to this host, and the stand-in is its proxy, so no name is looked up. */
export const HOST = "github.localhost";
export const REPOSITORY = "acme/shop";
const TOKEN = "stand-in-token";
const PAGE = 2;

function realGh() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "gh"));
  const found = process.env.COORD_GH || onPath.find(existsSync);
  if (!found) throw new Error("These tests need the GitHub CLI. Put gh on the PATH, or name it in COORD_GH.");
  return found;
}

const refusal = (status, message) => ({ status, body: { message } });
const NOT_FOUND = refusal(404, "Not Found");
const operationOf = (query = "") => /\b(?:query|mutation)\s+(\w+)/.exec(query)?.[1];
const connection = (nodes) => ({ nodes, totalCount: nodes.length, pageInfo: { hasNextPage: false } });

/** `atOrigin` runs git in the bare repository. */
export async function startGitHub(atOrigin) {
  let lastId = 100;
  const reviews = [];
  const comments = [];
  const checkRuns = [];
  const statuses = [];
  const github = {
    pulls: [],
    /** Each request as "METHOD path", or a GraphQL operation's name. */
    requests: [],
    /** By login. Anyone else can read, as on a public repository. */
    permissions: {},
    /** Requests that match are answered with 503. */
    away: undefined,
  };

  const tipOf = (branch) => atOrigin("for-each-ref", "--format=%(objectname)", `refs/heads/${branch}`);
  const headOf = (pull) => (pull.state === "OPEN" && !pull.fork && tipOf(pull.branch)) || pull.head;
  const commitOf = (ref) => tipOf(decodeURIComponent(ref)) || ref;
  const pullAt = (number) => github.pulls[number - 1];
  const of = (list, number) => list.filter((item) => item.pull === Number(number));
  const on = (list, commit) => list.filter((item) => item.commit === commit);

  function open({ title, body, head, base, fork = false }) {
    if (!fork && !(tipOf(head) && tipOf(base))) return refusal(422, "Validation Failed: no such branch");
    if (!title || title.length > 256 || body?.length > 65_536) return refusal(422, "Validation Failed: title or body");
    if (github.pulls.some((pull) => pull.branch === head && pull.state === "OPEN" && pull.fork === fork))
      return refusal(422, `A pull request already exists for acme:${head}.`);
    const number = github.pulls.length + 1;
    const url = `http://${HOST}/${REPOSITORY}/pull/${number}`;
    github.pulls.push({ number, url, title, body, base, fork, branch: head, head: tipOf(head), state: "OPEN" });
    return { status: 201, body: { number, html_url: url } };
  }

  function nodeOf(pull) {
    const head = headOf(pull);
    const contexts = connection([
      ...on(checkRuns, head).map((run) => ({
        __typename: "CheckRun",
        name: run.name,
        status: run.status.toUpperCase(),
        conclusion: run.conclusion?.toUpperCase(),
        startedAt: run.started_at,
        detailsUrl: run.html_url,
      })),
      ...on(statuses, head).map(({ context, state }) => ({
        __typename: "StatusContext",
        context,
        state: state.toUpperCase(),
      })),
    ]);
    return {
      id: `PR_${pull.number}`,
      number: pull.number,
      url: pull.url,
      state: pull.state,
      baseRefName: pull.base,
      headRefName: pull.branch,
      headRefOid: head,
      headRepositoryOwner: { login: pull.fork ? "stranger" : "acme" },
      isCrossRepository: pull.fork,
      mergeCommit: pull.merged ? { oid: pull.merged } : null,
      statusCheckRollup: { nodes: [{ commit: { statusCheckRollup: { contexts } } }] },
      reviews: connection(
        of(reviews, pull.number).map(({ node_id, user, state, body }) => ({
          id: node_id,
          author: { login: user.login.replace("[bot]", "") },
          authorAssociation: "COLLABORATOR",
          state,
          body,
        })),
      ),
    };
  }

  function graphql({ query, variables = {} }) {
    const operation = operationOf(query);
    const answer = (data) => ({ body: { data } });
    const fail = (message) => ({ body: { errors: [{ message }] } });
    const name = variables.repo ?? variables.name;
    if (name && `${variables.owner}/${name}` !== REPOSITORY) return fail("Could not resolve to a Repository.");
    if (operation === "UserCurrent") return answer({ viewer: { login: "lander" } });
    if (operation === "PullRequestByNumber") {
      const pull = pullAt(variables.pr_number);
      return pull ? answer({ repository: { pullRequest: nodeOf(pull) } }) : fail("Could not resolve to a PullRequest.");
    }
    if (operation === "PullRequestList") {
      const found = github.pulls.filter(
        ({ branch, base, state }) =>
          branch === variables.headBranch && base === (variables.baseBranch ?? base) && variables.state.includes(state),
      );
      return answer({ repository: { pullRequests: connection(found.map(nodeOf).reverse()) } });
    }
    return fail(`The stand-in does not know ${operation}.`);
  }

  /** Pages are tiny, so that a reader of only the first is found out. */
  function paged(url, items, wrap = (page) => page) {
    const page = Number(url.searchParams.get("page") ?? 1);
    const next = new URL(url);
    next.searchParams.set("page", page + 1);
    const headers = items.length > page * PAGE ? { link: `<${next}>; rel="next"` } : {};
    return { headers, body: wrap(items.slice((page - 1) * PAGE, page * PAGE)) };
  }

  const runAt = (id) => checkRuns.find((run) => run.id === Number(id));
  const routes = {
    "GET ": () => ({ body: { full_name: REPOSITORY } }),
    "POST /pulls": ({ input }) => open(input),
    "GET /pulls/(\\d+)/reviews": ({ url }, number) => paged(url, of(reviews, number)),
    "GET /pulls/(\\d+)/comments": ({ url }, number) => paged(url, of(comments, number)),
    "GET /collaborators/([^/]+)/permission": (_, login) =>
      login.endsWith("%5Bbot%5D") ? NOT_FOUND : { body: { permission: github.permissions[login] ?? "read" } },
    "GET /commits/(.+)/check-runs": ({ url }, ref) =>
      paged(url, on(checkRuns, commitOf(ref)), (check_runs) => ({ check_runs })),
    "GET /commits/(.+)/status": ({ url }, ref) =>
      paged(url, on(statuses, commitOf(ref)), (page) => ({ statuses: page })),
    "GET /check-runs/(\\d+)/annotations": ({ url }, id) => paged(url, runAt(id).annotations),
    "GET /actions/jobs/(\\d+)/logs": (_, id) =>
      runAt(id).log ? { status: 302, headers: { location: `http://logs.${HOST}/${id}` } } : NOT_FOUND,
  };

  function respond(request, input) {
    const url = new URL(request.url);
    const asked = operationOf(input?.query) ?? `${request.method} ${url.pathname}`;
    github.requests.push(asked);
    if (github.away?.test(asked)) return refusal(503, "Service Unavailable");
    if (url.host === `logs.${HOST}`) return { text: runAt(url.pathname.slice(1)).log };
    if (url.host !== `api.${HOST}`) return NOT_FOUND;
    if (request.headers.authorization !== `token ${TOKEN}`) return refusal(401, "Bad credentials");
    if (url.pathname === "/") return { headers: { "x-oauth-scopes": "repo, read:org" }, body: {} };
    if (url.pathname === "/graphql") return graphql(input);
    for (const [route, handle] of Object.entries(routes)) {
      const match = new RegExp(`^${route.replace(" ", ` /repos/${REPOSITORY}`)}$`).exec(asked);
      if (match) return handle({ url, input }, ...match.slice(1));
    }
    return NOT_FOUND;
  }

  const server = createServer(async (request, response) => {
    const sent = await text(request);
    const { status = 200, headers, body, text: plain } = respond(request, sent ? JSON.parse(sent) : undefined);
    response.writeHead(status, { "content-type": plain ? "text/plain" : "application/json", ...headers });
    response.end(plain ?? JSON.stringify(body));
  });
  const proxy = await listen(server);

  function end(number, state) {
    Object.assign(pullAt(number), { head: headOf(pullAt(number)), state });
  }

  return Object.assign(github, {
    stop: () => close(server),
    head: (number) => headOf(pullAt(number)),
    close: (number) => end(number, "CLOSED"),
    reopen: (number) => end(number, "OPEN"),
    openFromFork: (branch) => open({ title: "From a fork", head: branch, base: "main", fork: true }),

    /** Squashes it onto its base, and deletes its branch. */
    merge(number) {
      const pull = pullAt(number);
      end(number, "MERGED");
      const tree = atOrigin("merge-tree", "--write-tree", pull.base, pull.head);
      pull.merged = atOrigin("commit-tree", tree, "-p", pull.base, "-m", `${pull.title} (#${number})`);
      atOrigin("update-ref", `refs/heads/${pull.base}`, pull.merged);
      atOrigin("update-ref", "-d", `refs/heads/${pull.branch}`);
      return pull.merged;
    },

    /** Each of `inline` is `{path, line, body}`, and is the reviewer's unless it has a `user`. */
    review(pull, login, state, body, inline = []) {
      const id = ++lastId;
      const user = { login };
      reviews.push({ pull, id, node_id: `PRR_${id}`, user, state, body });
      for (const comment of inline) comments.push({ pull, id: ++lastId, pull_request_review_id: id, user, ...comment });
    },

    /** A run with no conclusion is still going. */
    check(ref, name, conclusion, { summary = null, log, annotations = [] } = {}) {
      const id = ++lastId;
      checkRuns.push({
        id,
        name,
        conclusion,
        log,
        annotations,
        commit: commitOf(ref),
        status: conclusion ? "completed" : "in_progress",
        started_at: new Date(id * 1000).toISOString(),
        html_url: `http://${HOST}/${REPOSITORY}/runs/${id}`,
        app: { slug: log ? "github-actions" : "other" },
        check_suite: { id },
        output: { title: null, summary, text: null, annotations_count: annotations.length },
      });
    },

    status(ref, context, state, description) {
      statuses.push({ id: ++lastId, commit: commitOf(ref), context, state, description, target_url: null });
    },

    /** Makes it the `origin` of a checkout, and logs in a gh there whose command lines go to `gh-args` in HOME. */
    connect({ home, env, git }, { token = TOKEN } = {}) {
      const url = `http://${HOST}/${REPOSITORY}.git`;
      git("config", `url.${atOrigin("rev-parse", "--absolute-git-dir")}.insteadOf`, url);
      git("remote", "set-url", "origin", url);
      const config = join(home, "gh-config");
      mkdirSync(config, { recursive: true });
      writeFileSync(join(config, "config.yml"), 'version: "1"\n');
      // A second account has expired, and so has the login to another host.
      writeFileSync(
        join(config, "hosts.yml"),
        `${HOST}:
  user: lander
  oauth_token: ${token}
  users:
    lander: {oauth_token: ${token}}
    former: {oauth_token: expired}
other.localhost: {user: former, oauth_token: expired}
`,
      );
      const script = `#!/bin/sh
printf '%s\\n' "$*" >> "$HOME/gh-args"
export GH_CONFIG_DIR="$HOME/gh-config" HTTP_PROXY=${proxy} HTTPS_PROXY=${proxy} NO_PROXY= no_proxy=
export GH_NO_UPDATE_NOTIFIER=1 GH_TELEMETRY=false DO_NOT_TRACK=1
exec '${realGh()}' "$@"
`;
      writeFileSync(join(home, "bin/gh"), script, { mode: 0o755 });
      env.PATH = `${join(home, "bin")}${delimiter}${env.PATH}`;
    },
  });
}
