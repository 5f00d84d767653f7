# Made up for tests: these are not real data.
# groups, first length, bins, width
3 30 2 10
# recapture lines
4 0 2
#  1 - RELEASE REGION    YEAR    MONTH   Tag_program  EARLY
1 2001 2
0.75 9.95e+01

# length, fishery, year, month, fish
30 1 2001 5 2
40 1 2001 5 3
40 1 2001 5 1
40 3 2002 11 4
#  2 - RELEASE REGION    YEAR    MONTH   Tag_program  EARLY
2 2001 8
10 20
#  3 - RELEASE REGION    YEAR    MONTH   Tag_program  LATE
2 2002 2 40
10
30 1 2002 2 5 40 2
2002 8 12
