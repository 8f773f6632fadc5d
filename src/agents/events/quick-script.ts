// The shell's side of the quick way, by which a hook reaches the companion through FIFOs without starting Node.
// The other side is companion/quick-way.ts.
//
// A hook takes one slot, which is never used again, and writes the slot's number to the FIFO `bell`. To `<slot>.in` it
// writes fields that each end in NUL: parent pid, folder, count of arguments, arguments, environment, an empty one, payload.
// From `<slot>.out` it reads lines:
//   `+<time>`  the companion is at work, and took the request at that time
//   `=<text>`  a piece of the answer, escaped for `printf %b`
//   `answered` or `declined`
//   `tick`     from the hook's own timer, since dash cannot read with a time limit

/** In the companion's folder, it ends the name of the file that says where the FIFOs are. */
export const ADDRESS_SUFFIX = ".quick";

/** Set for hook.cjs after the quick way has failed: the shell's pid, its parent's, and what `coord_ask` printed. */
export const HANDOVER_VARIABLE = "COORD_HANDOVER";

const TICK_SECONDS = 0.35;
const SILENT_TICKS = 3;
const MOST_TICKS = 11;

/** A hook that gives up on a companion has waited at least this long. */
export const QUICK_PATIENCE_MS = TICK_SECONDS * SILENT_TICKS * 1000;

/**
 * `coord_find` reads an address, and succeeds if its companion serves this very folder, as the same user and in the same
 * container. `coord_ask` must run in a subshell, and prints `=<answer>`, `lost <time>`, or else something that means neither.
 */
export const QUICK_FUNCTIONS = `coord_find() {
  [ -f "$1" ] && [ -O "$1" ] && [ -r "$1" ] || return
  { IFS= read -r coord_served && IFS= read -r coord_fifos && read -r coord_pid coord_fd; } <"$1" || return
  [ "$coord_served" -ef "$coord_home" ] && [ -O "$coord_fifos" ] && [ ! -L "$coord_fifos" ] || return
  [ "$coord_fd" = none ] && [ ! -d /proc/self ] && return
  [ "/proc/$coord_pid/fd/$coord_fd" -ef "$coord_fifos/bell" ] &&
    [ "/proc/$coord_pid/ns/pid" -ef /proc/self/ns/pid ] && [ "/proc/$coord_pid/ns/mnt" -ef /proc/self/ns/mnt ]
}

coord_ask() {
  exec 2>/dev/null
  set -C
  for coord_slot in "$coord_fifos"/*.in ""; do
    coord_slot=\${coord_slot%.in}
    [ -n "$coord_slot" ] || exit
    [ -p "$coord_slot.in" ] && true >"$coord_slot.taken" && break
  done
  set +C
  # Opening both ways first keeps an open from blocking. Once that is closed, a write fails if the companion is dead.
  exec 3<>"$coord_slot.out" 4>"$coord_slot.out" 7<>"$coord_slot.in" 5>"$coord_slot.in" 8<>"$coord_fifos/bell" 6>"$coord_fifos/bell"
  exec 7<&- 8<&-
  [ -p "$coord_slot.in" ] && [ -p "$coord_slot.out" ] && [ -p "$coord_fifos/bell" ] || exit
  {
    exec 3<&- >&5
    trap '' PIPE
    echo "\${coord_slot##*/}" >&6 && printf '%s\\000' "$PPID" "$PWD" $# "$@" && /usr/bin/env -0 &&
      printf '\\000%s\\000' "$coord_payload" || echo declined >&4
  } &
  coord_sender=$!
  {
    exec 3<&- >&4
    trap '[ "$!" = "$coord_sender" ] || kill -9 $!; wait; exit' TERM
    while :; do /bin/sleep ${TICK_SECONDS} & wait $!; echo tick || exit; done
  } &
  coord_timer=$!
  coord_text= coord_since= coord_silent=0 coord_ticks=0
  while IFS= read -r coord_line <&3; do
    case $coord_line in
      =*) coord_text=$coord_text\${coord_line#=} coord_silent=0 ;;
      +*) coord_since=\${coord_line#+} coord_silent=0 ;;
      tick) [ $((coord_silent += 1)) -lt ${SILENT_TICKS} ] && [ $((coord_ticks += 1)) -lt ${MOST_TICKS} ] || break ;;
      *) break ;;
    esac
  done
  exec 3<&-
  case $coord_line in
    answered) printf '=%b' "$coord_text" ;;
    tick) echo "lost $coord_since"; kill -9 $coord_sender ;;
    *) kill -9 $coord_sender ;;
  esac
  kill $coord_timer
  wait
}`;
