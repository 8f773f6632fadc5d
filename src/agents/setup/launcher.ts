import { spawnSync } from "node:child_process";
import { statePath } from "../../checkout/state/paths.ts";
import { unguardedText } from "../events/wording.ts";
import type { Plan } from "../settings/plan.ts";

const NO_NODE = unguardedText("Node.js 20 or later was not found.");

/** Hook commands source it with its path in `f`, and git's hooks run it. With a known Node it uses only builtins. */
const LAUNCHER = `# Written by coord init. Finds Node.js 20 or later, and runs hook.cjs with it.
set +eu
case $0 in */hook.sh) f=$0 ;; esac
coord_home=\${f%/*}

# The file holds pairs of lines: a path at which this folder was seen, as in a container, and the Node that works there.
coord_node=
if [ -r "$coord_home/node-paths" ]; then
  while IFS= read -r place && IFS= read -r candidate; do
    if [ "$place" -ef "$coord_home" ] && [ -x "$candidate" ]; then coord_node=$candidate; fi
  done <"$coord_home/node-paths"
fi
script=$coord_home/hook.cjs
if [ "$1" = setup ]; then script=$coord_home/hook-setup.cjs; fi
if [ -n "$coord_node" ]; then exec "$coord_node" "$script" "$@"; fi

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
  printf '%s\\n%s\\n' "$(CDPATH= cd -P "$coord_home" && pwd)" "$coord_node" 2>/dev/null >>"$coord_home/node-paths"
  exec "$coord_node" "$script" "$@"
fi

message="${NO_NODE}"
case $COORD_HOOK_CHECK:$1 in
  :guard | :setup) echo "$message" >&2; exit 0 ;;
  ?*:* | :mcp | :headers) echo "$message" >&2; exit 1 ;;
esac
case " $* " in *" wake "*) exit 0 ;; esac

# An agent is told once in each conversation, at an event whose answer reaches the model.
payload=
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
`;

const isUsable = (node: string): boolean =>
  node === process.execPath || Number(/^v(\d+)/.exec(String(spawnSync(node, ["--version"]).stdout))?.[1]) >= 20;

/** Also records the Node that is running, unless one that works is known for this place. */
export function addLauncher(plan: Plan, stateDir: string): void {
  plan.write(statePath(stateDir, "launcher"), LAUNCHER);
  // Git's shell on Windows could not run a path in Windows' form, and finds Node for itself.
  if (process.platform === "win32") return;
  const path = statePath(stateDir, "nodePaths");
  const known = plan.read(path) ?? "";
  const lines = known.split("\n");
  const node = lines.includes(stateDir) ? lines[lines.lastIndexOf(stateDir) + 1] : undefined;
  if (!node || !isUsable(node)) plan.write(path, `${known}${stateDir}\n${process.execPath}\n`);
}
