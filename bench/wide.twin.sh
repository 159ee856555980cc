#!/bin/bash
printf '%s\n' {1..192} | xargs -P 64 -I{} sh -c 'sleep 1; echo {} > out/{}'
