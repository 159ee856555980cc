#!/bin/bash
uname | tee out/system
