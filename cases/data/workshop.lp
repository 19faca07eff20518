\ A week's plan for a furniture workshop. The figures are made up.
\ The unknowns count pieces, and the objective is the profit.
Maximize
 profit: 45 chairs + 110 tables + 70 shelves + 60 benches
Subject To
 timber:    2 chairs + 8 tables + 5 shelves + 6 benches <= 600
 joinery:   3 chairs + 5 tables + 2 shelves + 3 benches <= 480
 finishing: 1 chairs + 2 tables + 2 shelves + 1 benches <= 220
 seats:     chairs + 2 benches - 4 tables >= 0
Bounds
 shelves <= 40
 benches >= 5
End
