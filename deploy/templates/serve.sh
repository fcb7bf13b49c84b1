
alive() { kill -0 "$1" 2>/dev/null; }
nap() { sleep 1 & wait $!; }  # Unlike a plain sleep, a signal cuts it short.

# A program serves one run and exits. This starts it again, for as long as the script lives.
serve() {
    trap '' HUP
    trap 'kill "$program" 2>/dev/null; wait "$program" 2>/dev/null; exit' TERM
    while alive $$; do
        sparseswarm "$@" & program=$!
        while nap; alive "$program"; do
            alive $$ || kill "$program"
        done
    done
}

loops=
trap 'kill $loops 2>/dev/null; wait; exit 0' HUP INT TERM
@@loops
