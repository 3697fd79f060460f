# The paper's RMSProp with a meta-learned rate.
name: rmsprop
landing: false
meta_learning_rate: 0.01
