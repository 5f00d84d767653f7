// Immediate loss and a constant rate, given that a tag remains, with bayestag's default priors.
// With retention Q, a fish has two tags with chance Q / (2 - Q). Returns are added up by day.
data {
  int<lower=1> times, times_with_loss;
  vector[times] time, fish;
  vector[times_with_loss] time_with_loss, one_tag;
  real two_tags, two_tags_time;  // log Q is linear in time, so these sums are sufficient
}
transformed data {
  real mean_time = dot_product(time, fish) / sum(fish);
}
parameters {
  // The data measure the loss by the mean time well, and nearly apart from how it is split.
  real<lower=0> hazard;
  real<lower=0, upper=1> immediate_share;
}
transformed parameters {
  real at_once = hazard * immediate_share;
  real shedding_rate = (hazard - at_once) / mean_time;
}
model {
  target += dot_product(one_tag, log1m_exp(-at_once - shedding_rate * time_with_loss))
    - two_tags * at_once - two_tags_time * shedding_rate
    - dot_product(fish, log(2 - exp(-at_once - shedding_rate * time)));
  // A Beta(1, 4) share lost at once is an Exponential(4) hazard. The last term is the Jacobian.
  target += -4 * at_once - 5 * mean_time * shedding_rate + log(hazard);
}
generated quantities {
  real immediate_shedding = -expm1(-at_once);
}
