#V3.30.22
# Made up for tests: these are not real data, and only the parts that concern tags are here.
0 0
1 # TG_custom
-10 10 -2.0 -2.0 0.50 6 3 0 0 0 0 0 0 0 # TG_loss_init_1
-10 10 -2.0 -2.0 0.50 6 -1000 0 0 0 0 0 0 0 # TG_loss_init_2
-10 10 -1.0 -1.0 99 0 3 0 0 0 0 0 0 0 # TG_loss_init_3
-10 10 -2.0 -2.0 0.50 6 -1001 0 0 0 0 0 0 0 # TG_loss_init_4
# a comment between blocks
-10 10 -9 -9 99 0 -4 0 0 0 0 0 0 0 # TG_loss_chronic_1
-10 10 -3 -3 99 0 0 0 0 0 0 0 0 0 # TG_loss_chronic_2
-10 10 -9 -9 99 0 -1001 0 0 0 0 0 0 0 # TG_loss_chronic_3
-10 10 -9 -9 99 0 -1000 0 0 0 0 0 0 0 # TG_loss_chronic_4
1 50 2 2 99 0 -4 0 0 0 0 0 0 0 # TG_overdispersion_1
1 50 2 2 99 0 -1000 0 0 0 0 0 0 0 # TG_overdispersion_2
1 50 2 2 99 0 -1000 0 0 0 0 0 0 0 # TG_overdispersion_3
1 50 2 2 99 0 -1000 0 0 0 0 0 0 0 # TG_overdispersion_4
-5 5 0 0 1 6 2 0 0 0 0 0 0 0 # TG_report_fleet:_1
-5 5 0 0 1 6 -1000 0 0 0 0 0 0 0 # TG_report_fleet:_2
-5 5 0 0 1 6 -1001 0 0 0 0 0 0 0 # TG_report_fleet:_3
-4 0 0 0 2 6 -4 0 0 0 0 0 0 0 # TG_rpt_decay_fleet:_1
-4 0 0 0 2 6 -1000 0 0 0 0 0 0 0 # TG_rpt_decay_fleet:_2
-4 0 0 0 2 6 -1000 0 0 0 0 0 0 0 # TG_rpt_decay_fleet:_3
-9999 1 0
999
