import { useEffect, useRef, useState } from "preact/hooks";
import { withRetries } from "../client/retry.ts";
import { Server } from "../client/server.ts";
import type { Identity } from "../protocol/admin.ts";

export interface SignedIn {
  server: Server;
  identity: Identity;
}

export interface Visit {
  signedIn?: SignedIn;
  /** Why the last token stopped working. */
  problem?: string | undefined;
  restoring?: boolean;
  signIn(token: string, storage: Storage): Promise<void>;
  signOut(): void;
}

const STORED = "coord-token";
const AGENT_TOKEN =
  "That is an agent's token, and only a person can sign in. Run coord open in your checkout, or paste your own token.";

/** About five seconds, as when a laptop wakes and reloads the tab before its network is back. */
const RESTORE_RETRIES = 6;

/** For the routes that take a code in place of a token. */
export const stranger = new Server({ url: location.origin, token: "" });

/** A token kept for the tab hides one kept for the device, without losing it. */
export function keepToken(token: string, storage: Storage): void {
  sessionStorage.removeItem(STORED);
  storage.setItem(STORED, token);
}

function forget(only?: string): void {
  for (const storage of [sessionStorage, localStorage]) {
    if (only === undefined || storage.getItem(STORED) === only) storage.removeItem(STORED);
  }
}

/** Who is signed in, starting with the token that the browser kept. */
export function useAuth(): Visit {
  const [kept] = useState(() => sessionStorage.getItem(STORED) ?? localStorage.getItem(STORED));
  const [state, setState] = useState<Omit<Visit, "signIn" | "signOut">>({ restoring: Boolean(kept) });
  // A late answer about an earlier token must not disturb whoever has signed in since.
  const current = useRef(kept);

  function refuse(token: string, problem: string): void {
    forget(token);
    if (current.current === token) setState({ problem });
  }

  async function identify(token: string): Promise<SignedIn> {
    if (!/^[\x20-\x7e]+$/.test(token)) throw new Error("That is not a token. Paste it again, with nothing around it.");
    const server = new Server({
      url: location.origin,
      token,
      isKnown: true,
      onRefusal: ({ code, message }) => void (code === "unauthorized" && refuse(token, message)),
    });
    const identity = await server.whoami();
    if (!identity.agent) return { server, identity };
    forget(token);
    throw new Error(AGENT_TOKEN);
  }

  useEffect(() => {
    if (!kept) return;
    withRetries(RESTORE_RETRIES, undefined, () => identify(kept))
      .then(
        (signedIn) => ({ signedIn }),
        (error: Error) => ({ problem: error.message }),
      )
      .then((restored) => current.current === kept && setState(restored));
  }, []);

  return {
    ...state,
    async signIn(token, storage) {
      if (!state.signedIn && !state.restoring) current.current = null;
      const signedIn = await identify(token);
      keepToken(token, storage);
      current.current = token;
      setState({ signedIn });
    },
    signOut() {
      forget();
      // Someone who joined on the OAuth consent page is also remembered by a cookie, which only the server can remove.
      fetch("/my-access", { method: "DELETE", keepalive: true }).catch(console.error);
      current.current = null;
      setState({});
    },
  };
}
