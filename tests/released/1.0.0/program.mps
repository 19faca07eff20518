NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  wood    
 L  hours   
COLUMNS
    chairs    Obj       3
    chairs    wood      1
    chairs    hours     1
    tables    Obj       2
    tables    wood      1
    tables    hours     3
    _offset_  Obj       0.5
RHS
    RHS_V     wood      4
    RHS_V     hours     6
RANGES
    RANGE     wood      3
BOUNDS
 UP BOUND     chairs    3
 UP BOUND     tables    3
 FX BOUND     _offset_  1
ENDATA
