import { useLayoutEffect, useState } from "preact/hooks";
import { link } from "./route.ts";

/** A one-time code that the page was opened with. An invitation's is empty when the link was cut short. */
export interface Arrival {
  kind: "invitation" | "sign-in";
  code: string;
}

const INVITATION = "coord-invitation";

/** Takes a code out of the address, and so out of the tab's history. */
function take(): Arrival | undefined {
  const fragment = location.hash.slice(1);
  if (location.pathname === "/join") {
    // The code is shown inside a shell command, so it ends at the first character that a code cannot have.
    const code = fragment.replace(/[^\w-].*/s, "");
    // The tab keeps it, so that a reload still shows the invitation.
    if (fragment) sessionStorage.setItem(INVITATION, code);
    history.replaceState(null, "", "/join");
    return { kind: "invitation", code: sessionStorage.getItem(INVITATION) ?? "" };
  }
  if (!fragment.startsWith("sign-in=")) return undefined;
  const given = new URLSearchParams(fragment);
  history.replaceState(null, "", link({}, given.get("project") ?? ""));
  return { kind: "sign-in", code: given.get("sign-in") ?? "" };
}

/** After this, a reload opens the dashboard rather than the invitation. */
export function leaveInvitation(): void {
  sessionStorage.removeItem(INVITATION);
  history.replaceState(null, "", "/");
}

/** The code that the page was last opened with, and a function that puts it aside. */
export function useArrival(): [Arrival | undefined, () => void] {
  const [arrival, setArrival] = useState(take);
  useLayoutEffect(() => {
    const update = (): void => {
      const next = take();
      if (next) setArrival((shown) => (shown?.code === next.code ? shown : next));
    };
    // A layout effect listens before the router does, which would take a code for a project's name.
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return [arrival, () => setArrival(undefined)];
}
