
# Options go to `sparseswarm run`. Hardware moves only with --arm.
exec sparseswarm @@command "$@"
