// The landing queue. The server keeps its order and commit ids; whoever queued a change builds, checks and pushes it.
import type { Feature } from "../../kernel/feature.ts";
import { listLandings } from "./list.ts";
import { leaveLandingQueue, queueLanding, removeLanding } from "./queue.ts";

export const landings: Feature = {
  operations: [queueLanding, leaveLandingQueue, listLandings],
  onSessionEnd: removeLanding,
  // After a takeover the process that was landing can no longer leave, and its entry would hold up all those behind it.
  onNewBearer: removeLanding,
};
