#V3.30.22
# Made up for tests: these are not real data, and only the parts that concern tags are here.
2001 2005 # years
2 6 6 # seasons, and their months
2 1 1 10 1
4 # fleets
1 -1 1 1 0 seine
1 -1 1 2 0 line
2 -1 1 1 0 bycatch
3 1 1 1 0 survey
#
2 # do tags
4 3 # groups, recapture lines
1 20 0
0 1 2001 1 999 0 2 100
0 1 2001 2 999 0 2 50.5
0 1 2002 1 999 1 3 30
0 1 2003 1 999 2 3 20
1 2001 2 1 7
1 2002 1 2 2
4 2004 1 3 1
0 # morph composition
0
999
