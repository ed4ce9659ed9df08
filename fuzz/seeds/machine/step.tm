alphabet a b
blank _
start q0
accept yes
q0 a -> q1 b R
q1 _ -> yes _ L
