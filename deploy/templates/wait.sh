
trap 'kill $loops 2>/dev/null; wait; exit 0' HUP INT TERM
wait
