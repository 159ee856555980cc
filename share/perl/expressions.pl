# Evaluates hs-parallel's Perl: {= =}, --rpl, --filter, and a --colsep that JavaScript lacks.
# Requests come on descriptor 3 from jobs/parallel/template/perl.ts, and answers go to 4.
# A message is a list of fields, each with its length in front, and the same again for the whole.

# Before any `my`, so that the user's code sees none of this file's variables.
sub compile {
    return eval "package Arg; sub { my \$job = shift; $_[0]\n}";
}

use strict;
use File::Basename qw(basename dirname);
use List::Util qw(max min);
use POSIX qw(ceil strftime);

my %job;

sub Q {
    my ($word) = @_;
    return $word if $word =~ m{\A[\w.+/-]+\z}a;
    return "''" if $word eq '';
    my $quoted = "'" . join(q{'"'"'}, split(/'/, $word, -1)) . "'";
    return $quoted =~ s/\A''|''\z//gr;
}

sub pQ { return $_[0] =~ s/([\\"\$\@])/\\$1/gr }

sub uniq {
    my %seen;
    return grep { !$seen{$_}++ } @_;
}

# What GNU parallel's manual offers to an expression. They work as methods of $job too.
package Arg {
    sub seq :prototype()        { return $job{sequence} }
    sub slot :prototype()       { return $job{slot} }
    sub total_jobs :prototype() { return $job{total} }
    sub skip :prototype()       { return $job{is_skipped} = 1 }
    sub uq :prototype()         { return $job{is_unquoted} = 1 }
    sub hash                    { require B; return B::hash($_[0]) }

    my %times = (
        yyyy_mm_dd_hh_mm_ss => '%Y-%m-%dT%H:%M:%S',
        yyyy_mm_dd_hh_mm    => '%Y-%m-%dT%H:%M',
        yyyy_mm_dd          => '%Y-%m-%d',
        hh_mm_ss            => '%H:%M:%S',
        hh_mm               => '%H:%M',
    );
    no strict 'refs';
    for my $name (keys %times) {
        my $format = $times{$name};
        my $digits = $format =~ s/[-T:]//gr;
        *{$name} = sub :prototype() { ::strftime($format, localtime) };
        *{ $name =~ s/_//gr } = sub :prototype() { ::strftime($digits, localtime) };
    }
    *{$_} = \&{"::$_"} for qw(Q pQ basename dirname);
}

my $job_object = $Global::JobQueue = bless {}, 'Arg';
my %compiled;

my %actions = (
    edit => sub {
        (my $code, local $_, @job{qw(sequence slot total)}, $Global::max_jobs_running, my @args) = @_;
        @job{qw(is_skipped is_unquoted)} = ('', '');
        @Arg::arg = (undef, @args);
        ($compiled{$code} ||= compile($code) || die $@)->($job_object);
        return ($_, @job{qw(is_skipped is_unquoted)});
    },
    test => sub { return (compile($_[0]) || die $@)->($job_object) ? 1 : '' },
    split => sub { return split /$_[0]/, $_[1], -1 },
);

sub as_bytes {
    my $text = $_[0] // '';
    utf8::downgrade($text, 1) or utf8::encode($text);
    return $text;
}

open(my $requests, '<&=', 3) or die $!;
open(my $answers, '>&=', 4) or die $!;
binmode $_ for $requests, $answers;
$| = 1;
while (read($requests, my $length, 4) == 4) {
    read($requests, my $request, unpack('V', $length));
    my ($action, @fields) = unpack('(V/a)*', $request);
    my @answer = eval { ('done', $actions{$action}->(@fields)) };
    @answer = ('failed', "$@") unless @answer;
    syswrite($answers, pack('V/a', pack('(V/a)*', map { as_bytes($_) } @answer)));
}
