#!/bin/bash
xz -9 < book1.txt > book1.xz
xz -9 < book2.txt > book2.xz
xz -9 < book3.txt > book3.xz
wc -c book1.xz book2.xz book3.xz
