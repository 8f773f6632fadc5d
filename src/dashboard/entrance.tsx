import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { projectsOf } from "../client/rollup.ts";
import type { Identity } from "../protocol/admin.ts";
import { CoordError } from "../protocol/errors.ts";
import { projectName } from "../protocol/project-name.ts";
import { Field, Form } from "./parts/controls.tsx";
import { Problem, useAnswer } from "./parts/layout.tsx";
import { go, link } from "./route.ts";
import { stranger, type Visit } from "./visit.ts";

export function Entrance({
  title,
  wide,
  children,
}: {
  title: string;
  wide?: boolean;
  children: ComponentChildren;
}): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  // One step replaces another, so the keyboard and a screen reader start again from the top.
  useEffect(() => {
    if (document.activeElement === document.body) heading.current?.focus();
  }, [title]);
  return (
    <main class="entrance">
      <div class={`card stack ${wide ? "wide" : ""}`}>
        <img src="/icon.svg" alt="" width="44" height="44" />
        <h1 ref={heading} tabIndex={-1}>
          {title}
        </h1>
        {children}
      </div>
    </main>
  );
}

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
          hint="Or run coord open in a checkout, which signs you in without one."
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

export interface ArrivalProps {
  code: string;
  visit: Visit;
  /** Goes on to the dashboard. */
  done(): void;
}

export function SignInByCode({ code, visit, done }: ArrivalProps): VNode | null {
  const { error } = useAnswer(async () => {
    const { token } = await stranger.json<{ token: string }>("POST", "/sign-in", { code });
    await visit.signIn(token, sessionStorage);
    done();
  });
  if (!error || visit.restoring) return null;
  const advice =
    error instanceof CoordError && error.details.advice ? "" : " For a new link, run coord open in a checkout.";
  const problem = error.message + advice;
  if (!visit.signedIn) return <SignIn problem={problem} signIn={(...given) => visit.signIn(...given).then(done)} />;
  return (
    <Entrance title="That link did not sign you in">
      <Problem text={problem} />
      <button type="button" class="primary" onClick={done}>
        Continue as {visit.signedIn.identity.name}
      </button>
    </Entrance>
  );
}

/** The project to open without asking. */
export function projectToOpen(identity: Identity): string | undefined {
  const [first, second] = projectsOf(identity);
  return second ? undefined : (first ?? (identity.projects.includes("*") ? "default" : undefined));
}

export const OpenByName = (): VNode => (
  <Form class="inline" submit={async ({ name = "" }) => go(link({}, projectName(name)))}>
    <Field label="Or open one by name" name="name" required />
    <button type="submit">Open</button>
  </Form>
);

export function ChooseProject({ identity, signOut }: { identity: Identity; signOut(): void }): VNode {
  return (
    <Entrance title="Choose a project">
      <nav class="menu" aria-label="Projects">
        {projectsOf(identity).map((name) => (
          <a key={name} href={link({}, name)}>
            {name}
          </a>
        ))}
      </nav>
      <OpenByName />
      <button type="button" class="quiet" onClick={signOut}>
        Sign out
      </button>
    </Entrance>
  );
}
