# shellcheck shell=bash
# What the scripts that start servers share. They source it.

# stop_servers fails unless each process was still running, and stops cleanly when told to.
stop_servers() {
  local pid
  for pid; do
    kill "$pid" || { echo "a server has ended by itself" >&2; return 1; }
    wait "$pid" || { echo "a server did not stop cleanly" >&2; return 1; }
  done
}

# no_errors_in fails if a log has an error, or can't be read.
no_errors_in() {
  awk '/level=ERROR/ { print; errors++ } END { if (errors) { print "a server logged errors"; exit 1 } }' "$@" >&2
}

# end_processes is for a trap. It ends those that are left, and leaves the script's status alone.
end_processes() {
  local pid
  for pid; do
    kill -KILL "$pid" 2>/dev/null || true
    wait "$pid" 2>/dev/null || true
  done
}
