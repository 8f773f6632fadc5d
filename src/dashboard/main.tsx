import { render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Server } from "../client/server.ts";
import type { Identity } from "../protocol/admin.ts";
import { ChooseProject, onlyProject, SignIn } from "./entrance.tsx";
import { useRoute } from "./route.ts";
import { Shell } from "./shell.tsx";

const STORED = "coord-token";

type Visit = { server: Server; identity: Identity } | { problem?: string } | "restoring";

/** `onRefused` is called when the server does not accept the token. */
const serverFor = (token: string, onRefused: (reason: string) => void): Server =>
  new Server({
    url: location.origin,
    token,
    onRefusal: ({ code, message }) => void (code === "unauthorized" && onRefused(message)),
  });

function App(): VNode | null {
  const kept = sessionStorage.getItem(STORED) ?? localStorage.getItem(STORED);
  const [visit, setVisit] = useState<Visit>(kept ? "restoring" : {});
  const route = useRoute();

  function signOut(problem?: string): void {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(STORED);
    setVisit({ problem });
  }

  async function signIn(token: string, storage?: Storage): Promise<void> {
    if (!/^[\x20-\x7e]+$/.test(token)) throw new Error("That is not a token. Paste it again, with nothing around it.");
    const identity = await serverFor(token, () => !storage && signOut()).whoami();
    storage?.setItem(STORED, token);
    setVisit({ server: serverFor(token, signOut), identity });
  }

  useEffect(() => {
    if (kept) signIn(kept).catch((error: Error) => setVisit({ problem: error.message }));
  }, []);

  if (visit === "restoring") return null;
  if (!("server" in visit)) return <SignIn problem={visit.problem} signIn={signIn} />;
  const project = route.project || (route.params.view ? undefined : onlyProject(visit.identity));
  if (!project) return <ChooseProject {...visit} signOut={() => signOut()} />;
  return <Shell key={project} {...visit} route={{ ...route, project }} signOut={() => signOut()} />;
}

render(<App />, document.body);
