import { spawnSync } from "node:child_process";
import { statePath } from "../../checkout/state/paths.ts";
import { statOf } from "../../system/files.ts";
import { logged } from "../../system/log.ts";
import { ADDRESS_SUFFIX, HANDOVER_VARIABLE, QUICK_FUNCTIONS } from "../events/quick-script.ts";
import { unguardedText } from "../events/wording.ts";
import type { Plan } from "../settings/plan.ts";

const NO_NODE = unguardedText("Node.js 20 or later was not found.");
const DAMAGED = unguardedText("Its hook program is empty or missing.", "coord init");

/** Hook commands source it with its path in `f`, and git's hooks run it. With a known Node it needs nothing from PATH. */
const LAUNCHER = `# Written by coord init. Hands a hook to the companion, or else finds Node.js 20 or later and runs hook.cjs.
set +aefu
case $0 in */hook.sh) f=$0 ;; esac
coord_home=\${f%/*}

${QUICK_FUNCTIONS}

# Without Node or the hook program, says why nothing is guarded.
coord_give_up() {
  case $COORD_HOOK_CHECK:$1 in
    :guard | :setup) echo "$message" >&2; exit 0 ;;
    ?*:* | :mcp | :headers) echo "$message" >&2; exit 1 ;;
  esac
  case " $* " in *" wake "*) exit 0 ;; esac

  # An agent is told once in each conversation, at an event whose answer reaches the model.
  payload=\${coord_asked:+$coord_payload}
  while IFS= read -r line || [ -n "$line" ]; do payload=$payload$line; done
  field() {
    for name; do
      case $payload in *\\"$name\\"*) value=\${payload#*\\"$name\\"}; value=\${value#*\\"}; echo "\${value%%\\"*}"; return ;; esac
    done
  }
  event=$(field hook_event_name)
  case \${event:=$2} in [Ss]essionStart | UserPromptSubmit | userPromptSubmitted | BeforeAgent | [Pp]ostToolUse | AfterTool) ;; *) exit 0 ;; esac
  conversation="$1 $(field session_id sessionId conversation_id)"
  if [ -r "$coord_home/told-no-node" ]; then
    while IFS= read -r line; do [ "$line" = "$conversation" ] && exit 0; done <"$coord_home/told-no-node"
  fi
  printf '%s\\n' "$conversation" 2>/dev/null >>"$coord_home/told-no-node"
  echo "$message" >&2
  case $1 in
    copilot) printf '{"additionalContext":"%s"}' "$message" ;;
    cursor) printf '{"additional_context":"%s","user_message":"%s"}' "$message" "$message" ;;
    *) printf '{"systemMessage":"%s","hookSpecificOutput":{"hookEventName":"%s","additionalContext":"%s"}}' "$message" "$event" "$message" ;;
  esac
  exit 0
}

coord_run() {
  [ -n "$coord_asked" ] || exec "$coord_node" "$script" "$@"
  printf %s "$coord_payload" 2>/dev/null | ${HANDOVER_VARIABLE}="$$ $PPID $coord_answer" "$coord_node" "$script" "$@"
  exit
}

coord_asked=
script=$coord_home/hook.cjs
if [ "$1" = setup ]; then script=$coord_home/hook-setup.cjs; fi
if [ ! -f "$script" ] || [ ! -s "$script" ] || [ ! -f "$coord_home/hook-core.cjs" ] || [ ! -s "$coord_home/hook-core.cjs" ]; then
  message="${DAMAGED}"
  coord_give_up "$@"
fi

case "$COORD_HOOK_CHECK: $* " in
  [!:]* | *" wake "* | ": guard "* | ": setup "* | ": mcp "* | ": headers "* | ": check "* | ": companion "*) ;;
  *)
    for coord_address in "$coord_home"/run/*${ADDRESS_SUFFIX}; do
      coord_find "$coord_address" || continue
      { coord_payload=$(/bin/cat); } 2>/dev/null
      coord_asked=yes coord_answer=$(coord_ask "$@")
      case $coord_answer in =*) printf %s "\${coord_answer#=}"; exit 0 ;; esac
      break
    done
    ;;
esac

# The file holds pairs of lines: a path at which this folder was seen, as in a container, and the Node that works there.
coord_node= coord_others= place=
if [ -f "$coord_home/node-paths" ] && [ -r "$coord_home/node-paths" ]; then
  while IFS= read -r candidate; do
    case $place:$candidate in /*:/*) ;; *) place=$candidate; continue ;; esac
    if [ ! "$place" -ef "$coord_home" ]; then coord_others="$coord_others$place
$candidate
"
    elif [ -f "$candidate" ] && [ -x "$candidate" ]; then coord_node=$candidate; fi
    place=
  done <"$coord_home/node-paths"
fi
if [ -n "$coord_node" ]; then coord_run "$@"; fi

try_node() {
  if [ -n "$coord_node" ] || [ ! -x "$1" ]; then return; fi
  coord_node=$("$1" -e 'if (parseInt(process.versions.node) >= 20) console.log(process.execPath)' </dev/null 2>/dev/null)
  [ -x "$coord_node" ] || coord_node=
}
folders=$PATH:
while [ -n "$folders" ]; do
  case $folders in /*) try_node "\${folders%%:*}/node" ;; esac
  folders=\${folders#*:}
done
for candidate in "$HOME"/.nvm/versions/node/*/bin/node "$HOME"/.volta/bin/node "$HOME"/.asdf/installs/nodejs/*/bin/node \\
  "$HOME"/.local/share/mise/installs/node/*/bin/node "$HOME"/.local/share/fnm/node-versions/*/installation/bin/node \\
  /opt/homebrew/bin/node /usr/local/bin/node /usr/bin/node; do
  try_node "$candidate"
done
if [ -n "$coord_node" ]; then
  [ -f "$coord_home/node-paths" ] && [ -r "$coord_home/node-paths" ] || rm -rf "$coord_home/node-paths" 2>/dev/null
  printf '%s%s\\n%s\\n' "$coord_others" "$(CDPATH= cd -P "$coord_home" && pwd)" "$coord_node" 2>/dev/null >"$coord_home/node-paths"
  coord_run "$@"
fi

message="${NO_NODE}"
coord_give_up "$@"
`;

const isUsable = (node: string): boolean =>
  node === process.execPath || Number(/^v(\d+)/.exec(String(spawnSync(node, ["--version"]).stdout))?.[1]) >= 20;

/** Also records the Node that is running, unless one that works is known for this place. */
export function addLauncher(plan: Plan, stateDir: string): void {
  plan.write(statePath(stateDir, "launcher"), LAUNCHER);
  // Git's shell on Windows could not run a path in Windows' form, and finds Node for itself.
  if (process.platform === "win32") return;
  const path = statePath(stateDir, "nodePaths");
  if (statOf(path)?.isDirectory()) {
    // The launcher makes it again.
    plan.delete(path);
    return;
  }
  const pairs = logged("read the known paths of Node", () => plan.read(path))?.match(/^\/.*\n\/.*\n/gm) ?? [];
  const isHere = (pair: string): boolean => pair.startsWith(`${stateDir}\n`);
  const node = pairs.findLast(isHere)?.split("\n")[1];
  if (node && isUsable(node)) return;
  // Otherwise the plan would compare with what is there, which may not be text.
  plan.delete(path);
  plan.write(path, `${pairs.filter((pair) => !isHere(pair)).join("")}${stateDir}\n${process.execPath}\n`);
}
