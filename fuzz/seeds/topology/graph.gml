graph [
 node [ id 0 label "a &amp; b" ]
 node [ id 1 ]
 edge [ source 0 target 1 weight 2 ]
]
