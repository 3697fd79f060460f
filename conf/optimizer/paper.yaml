# The paper's RMSProp with a meta-learned rate.
name: rmsprop
learning_rate: 1.0e-4
final_learning_rate: 1.0e-6
landing: false
meta_learning_rate: 3.0e-4
