import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Server } from "../client/server.ts";
import type { Identity } from "../protocol/admin.ts";
import { projectName } from "../protocol/project-name.ts";
import { Field, Form } from "./parts/controls.tsx";
import { Problem } from "./parts/layout.tsx";
import { go, link } from "./route.ts";

const Entrance = ({ title, children }: { title: string; children: ComponentChildren }): VNode => (
  <main class="entrance">
    <div class="card stack">
      <img src="/icon.svg" alt="" width="44" height="44" />
      <h1>{title}</h1>
      {children}
    </div>
  </main>
);

export function SignIn({
  problem,
  signIn,
}: {
  problem: string | undefined;
  signIn(token: string, storage: Storage): Promise<void>;
}): VNode {
  return (
    <Entrance title="Session Coordinator">
      <p class="muted">See who is doing what, what is stuck and what needs you.</p>
      <Problem text={problem} />
      <Form submit={({ token = "", remember }) => signIn(token.trim(), remember ? localStorage : sessionStorage)}>
        <Field
          label="Token"
          name="token"
          kind="password"
          required
          hint="From your admin. For your own server, coord serve says where it is."
        />
        <label class="row">
          <input type="checkbox" name="remember" /> Stay signed in on this device
        </label>
        <button type="submit" class="primary">
          Sign in
        </button>
      </Form>
    </Entrance>
  );
}

const projectsOf = ({ existing_projects, projects }: Identity): string[] =>
  [...new Set([...existing_projects, ...projects.filter((pattern) => !pattern.includes("*"))])].sort();

/** The project to open without asking. */
export function onlyProject(identity: Identity): string | undefined {
  const [first, second] = projectsOf(identity);
  return second ? undefined : (first ?? (identity.projects.includes("*") ? "default" : undefined));
}

export function ChooseProject({
  server,
  identity,
  signOut,
}: {
  server: Server;
  identity: Identity;
  signOut(): void;
}): VNode {
  const [latest, setLatest] = useState(identity);
  useEffect(() => void server.whoami().then(setLatest, () => {}), [server]);
  return (
    <Entrance title="Choose a project">
      <nav class="menu" aria-label="Projects">
        {projectsOf(latest).map((name) => (
          <a key={name} href={link({}, name)}>
            {name}
          </a>
        ))}
      </nav>
      <Form class="inline" submit={async ({ name = "" }) => go(link({}, projectName(name)))}>
        <Field label="Or open one by name" name="name" required />
        <button type="submit">Open</button>
      </Form>
      <button type="button" class="quiet" onClick={signOut}>
        Sign out
      </button>
    </Entrance>
  );
}
