\ File written by HiGHS .lp file handler
max
 obj:
  +3.0 chairs
  +2.0 tables
  +0.5 _offset_
st
 wood: +1 chairs +1 tables <= +4
 hours: +1 chairs +3 tables <= +6
 wood_2: +1 chairs +1 tables >= +1
bounds
 chairs <= 3
 tables <= 3
 _offset_ = 1
end
