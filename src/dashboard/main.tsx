import { render, type VNode } from "preact";
import { useArrival } from "./arrival.ts";
import { projectToOpen, SignIn, SignInByCode } from "./entrance.tsx";
import { Join } from "./join.tsx";
import { Projects } from "./projects.tsx";
import { useRoute } from "./route.ts";
import { Shell } from "./shell.tsx";
import { useAuth, type Visit } from "./visit.ts";

function Dashboard({ visit: { restoring, signedIn, problem, signIn, signOut } }: { visit: Visit }): VNode | null {
  const route = useRoute();
  if (restoring) return null;
  if (!signedIn) return <SignIn problem={problem} signIn={signIn} />;
  const project = route.project || (route.params.view ? undefined : projectToOpen(signedIn.identity));
  if (!project) return <Projects {...signedIn} signOut={signOut} />;
  return <Shell key={project} {...signedIn} route={{ ...route, project }} signOut={signOut} />;
}

function App(): VNode {
  const [arrival, done] = useArrival();
  const visit = useAuth();
  if (!arrival) return <Dashboard visit={visit} />;
  const Page = arrival.kind === "invitation" ? Join : SignInByCode;
  return <Page key={arrival.code} code={arrival.code} visit={visit} done={done} />;
}

render(<App />, document.body);
