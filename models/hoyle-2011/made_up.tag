# Made up to show the format: these are not real releases or recaptures.
# release groups, first length, length bins, bin width
3 40 2 10
# recapture lines
3 2 3
# 1 - RELEASE REGION YEAR MONTH Tag_program RTTP
2 1990 2
600 400
# length, fishery, year, month, fish
40 1 1990 5 60
50 2 1990 8 30
50 3 1991 2 1
# 2 - RELEASE REGION YEAR MONTH Tag_program PTTP
2 2007 5
1200 800
40 1 2007 8 210
50 2 2007 11 70
# 3 - RELEASE REGION YEAR MONTH Tag_program PTTP
3 2008 8
300 200
40 1 2008 11 15
40 2 2008 11 55
50 3 2009 5 2
