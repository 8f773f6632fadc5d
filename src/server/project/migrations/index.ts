import sessionsAndData from "./001-sessions-and-data.ts";
import claimsAndTasks from "./002-claims-and-tasks.ts";
import messagesAndRooms from "./003-messages-and-rooms.ts";
import knowledge from "./004-knowledge.ts";
import integrationsAndSchedules from "./005-integrations-and-schedules.ts";
import longResults from "./006-long-results.ts";
import skipWhatIsGone from "./007-skip-what-is-gone.ts";
import identities from "./008-identities.ts";
import unmergedWork from "./009-unmerged-work.ts";
import authors from "./010-authors.ts";
import writtenReplies from "./011-written-replies.ts";
import whoseAgent from "./012-whose-agent.ts";
import failingLinks from "./013-failing-links.ts";
import listenCursors from "./014-listen-cursors.ts";
import importedTasks from "./015-imported-tasks.ts";
import titleKeys from "./016-title-keys.ts";
import waitsFor from "./017-waits-for.ts";
import landing from "./018-landing.ts";

/** A project's format version is how many of these it has run. Append only: a released one never changes. */
export const MIGRATIONS: readonly string[] = [
  sessionsAndData,
  claimsAndTasks,
  messagesAndRooms,
  knowledge,
  integrationsAndSchedules,
  longResults,
  skipWhatIsGone,
  identities,
  unmergedWork,
  authors,
  writtenReplies,
  whoseAgent,
  failingLinks,
  listenCursors,
  importedTasks,
  titleKeys,
  waitsFor,
  landing,
];
